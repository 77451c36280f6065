"""Cells → numbers, dates and words, as tills and spreadsheets write them."""

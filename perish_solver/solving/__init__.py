"""Lots → engine calls → result tables."""

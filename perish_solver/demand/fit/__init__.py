"""Demand curves learnt from sales."""

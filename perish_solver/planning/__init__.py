"""From checked tables to solved lots: α, rules, calendar, rungs, and the engine calls."""

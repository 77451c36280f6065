"""Tonight's lots, with their α, rules, calendar and rungs."""

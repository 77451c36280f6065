"""A trial of our prices against the chain's own, in its real stores.

The unit is a cell: one store's category. `panel` lays out each cell's money by day, `estimate`
compares the arms, `design` draws them and says what they can show, and `result` puts it in words.
"""

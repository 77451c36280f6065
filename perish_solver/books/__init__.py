"""What became of each delivery, by the records of sales, deliveries and waste, and by the count.

`journal` lays the records out, and `bookkeeper` follows them forward. `balance` says whether they
add up. `supply` and `undated` read the shelves' habits of ordering, and their lots, from them.
"""

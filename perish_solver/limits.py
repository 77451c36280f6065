"""Limits on input, well above real use. Past one, a row or file is refused by name."""

MAX_UNITS = 1_000_000  # in one lot, counted in sale units
MAX_DAYS = 400  # to expiry
MAX_DISCOUNTS = 40  # rungs below the regular price
MAX_PROMOTION_PRICES = 16  # that a night foresees for one shelf
MAX_CALENDAR_STEPS = 6  # each may make a rung for every promotion
MAX_REVIEWS = 48  # in a day
MAX_PRICE = 100_000_000
MAX_DAILY_UNITS = 10_000_000
MAX_LOTS_OF_PRODUCT = 50  # in one store
MAX_PRIOR_DAYS = 60  # that a prior price looks back
LOW_PRICE_DAYS = 120  # for which low prices are kept: those, and then as long a cut
MAX_FILE_BYTES = 2**30  # unpacked
MAX_FILE_ROWS = 100_000_000
MAX_SALES_ROWS = 2_000_000_000  # in one Parquet file of sales, deliveries or waste
PIECE_ROWS = 2_000_000  # long tables are worked through in pieces of about so many rows
MAX_SHEET_CELLS = 30_000_000

# The work for one lot is its table of states: periods × rungs × stock, or slots × stock.
MAX_LADDER_STATES = 50_000_000
MAX_CONTINUOUS_STATES = 10_000_000
# A ladder lot with more states, units or multiply-adds is solved on a coarser grid of stock.
MAX_EXACT_UNITS = 200_000
MAX_EXACT_WORK = 20_000_000_000
COARSE_STOCK_LEVELS = 4096

# The lots of one product that share their customers are solved together, on whichever grid.
MAX_QUEUE_STATES = 200_000_000
MAX_QUEUE_WORK = 200_000_000_000
MAX_CONTINUOUS_QUEUE_STATES = 50_000_000

# A shelf with one price tells apart so many stocks, over all its periods and in any one.
ONE_PRICE_STATES = 20_000
ONE_PRICE_PLACES = 100, 500
ONE_PRICE_PATHS = 5000  # up to so many are all tried

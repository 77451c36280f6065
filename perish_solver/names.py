"""Names that every layer shares. This imports nothing heavy, so the command line can use it too."""

from typing import Literal

TableName = Literal[
    "regions",
    "stores",
    "products",
    "codes",
    "inventory",
    "demand",
    "sales",
    "deliveries",
    "waste",
    "movements",
    "overrides",
    "promotions",
    "shelf_counts",
    "pilot",
]
Symbology = Literal["datamatrix", "databar", "code128", "ean13", "qr"]
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

# A shelf is one store's stock of one product. Its lots share their customers.
SHELF_KEY = ("store_id", "sku")
LOT_KEY = (*SHELF_KEY, "lot_id")
DAY_KEY = (*SHELF_KEY, "date")
# Lots are always kept in this order: shelf by shelf, and the oldest first. `expires_at` is
# null for a lot that lasts until closing, so nulls go last.
LOT_ORDER = (*SHELF_KEY, "expiry_date", "expires_at", "lot_id")

# The habits of a restocked shelf's shoppers. The main ones have a standard error and a source.
HABITS = (
    *("freshest_share", "any_date_share", "switch_cut", "switch_ageing", "sticker_elasticity"),
    "sibling_share",
)
MAIN_HABITS = ("freshest_share", "switch_cut", "sticker_elasticity", "sibling_share")
# What a `demand` row may say of them. Prices are chosen under these two errors.
GIVEN_HABITS = (*HABITS, "switch_cut_se", "sticker_elasticity_se")

# A warning that starts so says that the records do not add up.
BOOKS_WARNING = "books: "

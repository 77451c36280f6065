"""The products table: made from a flat stock file if need be, and with its figures made plain."""

from dataclasses import replace

import polars as pl

from perish_solver.inputs.parsing.words import plain
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings

# The products that shoppers swap for each other. One with neither has no siblings.
GROUP = pl.coalesce("group", "category")
# A store's shelves of one group.
FIXTURE = pl.struct("store_id", GROUP, alone=pl.when(GROUP.is_null()).then("sku"))

_HIGHEST_TAX = 0.4
_MOST_TAX_RATES = 12
_LEAST_PRODUCTS = 3  # fewer say nothing of a column
_BEFORE_TAX = ("unit_cost", "salvage_value")


def one_row_a_product(lots: Rows) -> Rows:
    """From a stock file's rows. Where they differ, the higher floor holds."""
    products = lots.good.group_by("sku", maintain_order=True).agg(
        pl.exclude("unit_cost", "min_price").drop_nulls().first(),
        pl.col("unit_cost", "min_price").max(),
    )
    # The stock's own reading lists the rest. An unreadable floor takes its product along.
    faults = lots.rejected.filter("fault", pl.col("sku").is_not_null())
    is_of_floor = pl.col("detail").str.contains("^(min_price|unit_cost|category|tax_rate) ")
    products = products.join(
        faults.filter(is_of_floor), on="sku", how="anti", maintain_order="left"
    )
    faults = faults.join(products, on="sku", how="anti", maintain_order="left")
    return Rows("products", products.select(lots.good.columns), faults)


def only_stocked_faults(products: Rows, inventory: Rows) -> Rows:
    """A flat file's other rows, such as its totals, are no faults of its products."""
    stocked = pl.concat([inventory.good["sku"], inventory.rejected.filter("fault")["sku"]])
    return replace(
        products, rejected=products.rejected.filter(pl.col("sku").is_in(stocked.implode()))
    )


def with_named_categories(products: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A category gets its rules however the products spell it: `dairy` is `Dairy`."""
    named = {plain(name): name for name in settings.categories}
    spellings = set(products["category"].drop_nulls()) - settings.categories.keys()
    renamed = {text: named[plain(text)] for text in spellings if plain(text) in named}
    return products.with_columns(pl.col("category").replace(renamed))


def _tax_as_share(rates: pl.Series) -> pl.Series | None:
    """From 0.19, 19 or 1.19. None if the column holds tax classes or sums of money."""
    distinct = set(rates.drop_nulls()) - {0}
    if not distinct:
        return rates
    if distinct <= {1, 2, 3} or len(distinct) > _MOST_TAX_RATES:
        return None
    is_factor = all(1 <= rate <= 1 + _HIGHEST_TAX for rate in distinct)
    shares = (rates - 1).clip(0) if is_factor else rates.zip_with(rates < 1, rates / 100)
    return None if (shares > _HIGHEST_TAX).any() else shares.round(6)


def with_tax(products: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Prices hold tax and costs do not. Adding it to the costs puts all money on one footing."""
    rates = _tax_as_share(products["tax_rate"])
    if rates is None:
        note = 'products: tax_rate is ignored, since it holds no rates such as "19%".'
        return products.with_columns(tax_rate=pl.lit(None, pl.Float64)), [note]
    taxed = (pl.col(_BEFORE_TAX) * (1 + rates)).round(6)
    costs = pl.when(rates > 0).then(taxed).otherwise(pl.col(_BEFORE_TAX)).name.keep()
    return products.with_columns(costs, tax_rate=rates), []


def before_tax(products: pl.DataFrame) -> pl.DataFrame:
    """With the costs as they were given."""
    return products.with_columns(
        (pl.col(_BEFORE_TAX) / (1 + pl.col("tax_rate").fill_null(0))).round(6)
    )


def without_other_costs(products: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """No shop sells most things at half their cost. That is the cost of a case, or of the stock."""
    ratios = (products["unit_cost"] / products["regular_price"]).drop_nulls()
    if len(ratios) < _LEAST_PRODUCTS or (ratios > 2).sum() <= len(ratios) / 2:
        return products, []
    note = (
        "products: unit_cost is over twice the price for most products, so it is not the cost of "
        "one unit, and is ignored."
    )
    return products.with_columns(unit_cost=pl.lit(None, pl.Float64)), [note]


def _held_instead(prices: pl.Series, units: pl.Series, regular: pl.Series) -> str | None:
    def are_most(flags: pl.Series) -> bool:
        return flags.count() > 1 and flags.sum() > 0.8 * flags.count()

    if are_most((prices / units / regular).filter(units >= 3).is_between(0.45, 1.1)):
        return "the value of each lot's stock"
    is_a_share = (prices < 1) & (prices < 0.15 * regular)
    is_cents_or_percent = (prices % 1 == 0) & (prices > 5 * regular)
    return "discounts or cents" if are_most(is_a_share | is_cents_or_percent) else None


def without_other_prices(inventory: Rows, products: pl.DataFrame) -> tuple[Rows, list[str]]:
    """A lot's price may really be the value of its stock, a discount, or a number of cents."""
    rows, notes = inventory.good, []
    for name in ("regular_price", "current_price"):
        if rows[name].count() < 2:
            continue
        regular = rows["sku"].replace_strict(products["sku"], products["regular_price"])
        if held := _held_instead(rows[name], rows["on_hand"], regular):
            rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name))
            notes.append(f"inventory: {name} holds {held}, and is ignored.")
    return inventory.having(rows), notes


def cents_warnings(products: pl.DataFrame, settings: Settings) -> list[str]:
    prices = products["regular_price"]
    are_whole = len(prices) >= _LEAST_PRODUCTS and ((prices % 1 == 0) & (prices >= 50)).all()
    is_unsaid = not {"currency", "prices"} & settings.model_fields_set
    if not (are_whole and settings.prices.decimals and (is_unsaid or settings.currency in "¥￥")):
        return []
    return [
        "Every price is a whole number, but markdowns will have cents. Set currency in "
        "pricing.toml."
    ]

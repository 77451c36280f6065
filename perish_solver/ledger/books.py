"""Some shelves' books: what came, sold and was thrown out each day, and so what stood there."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.ledger.dates import delivered_until, stock_by_shelf, totals_of
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Flags, Floats, Integers

MOST_DAYS = 182
MOST_SHELVES = 5000
LONGEST_LIFE = 90  # a product that keeps longer would hardly expire within the books
_PRICE_NOISE = 0.02
_CLEAR_LOSS = 4  # in spreads of the chain's stock


@dataclass(frozen=True)
class Books:
    """Quantities are in sale units. Day 0 is `first`, and the last day is the eve of the run."""

    first: dt.date
    # One for each shelf:
    shelves: pl.DataFrame  # store_id and sku
    product: Integers  # its row in `products`
    shelf_life: Integers
    last_total: Floats  # at the last closing, if the count has no dates; otherwise NaN
    # Each [shelf, day]:
    full_price: Floats  # sales with no sticker
    stickered: Floats
    cut: Floats  # the stickers' mean, as a share of the price beside them
    is_ordinary: Flags  # the store traded, at the shelf's usual price and with no promotion
    delivered: Floats
    days_left: Integers  # on that delivery, 0 if it expires that day
    wasted: Floats  # at closing
    has_deliveries: Flags  # whether they were being recorded
    has_waste: Flags
    closing: Floats  # the stock overnight; NaN unless both were

    @property
    def weekday(self) -> Integers:
        return (self.first.weekday() + np.arange(self.closing.shape[1])) % 7

    @property
    def opening(self) -> Floats:
        """The stock once the day's delivery is in."""
        return self.closing + self.full_price + self.stickered + self.wasted


class _Grid:
    """Lays a table's rows out as [shelf, day]."""

    def __init__(self, shelves: pl.DataFrame, first: dt.date, days: int) -> None:
        self.shelves, self.first, self.shape = shelves, first, (shelves.height, days)

    def own(self, table: pl.DataFrame) -> pl.DataFrame:
        """The rows of its shelves, which in a large chain are few among many."""
        own = table.lazy().join(self.shelves.lazy(), on=SHELF_KEY, how="semi")
        return own.collect(engine="streaming")

    def rows(self, table: pl.DataFrame) -> pl.DataFrame:
        placed = (
            self.own(table)
            .join(self.shelves, on=SHELF_KEY)
            .with_columns(
                pl.col("units") / pl.col("sale_unit"),
                day=(pl.col("date") - self.first).dt.total_days(),
            )
        )
        return placed.filter(pl.col("day").is_between(0, self.shape[1] - 1))

    def sums(self, rows: pl.DataFrame, value: pl.Expr | str = "units") -> Floats:
        places = rows.select(at=pl.col("shelf") * self.shape[1] + pl.col("day"), value=value)
        at, values = places.drop_nulls().sort("at", "value")  # the same sum in any row order
        return np.bincount(at, values, np.prod(self.shape)).reshape(self.shape).astype(float)

    def recorded(self, table: pl.DataFrame, key: list[str]) -> Flags:
        """From the first row with the shelf's key on."""
        firsts = table.group_by(key).agg(pl.col("date").min())
        since = self.shelves.join(firsts, on=key, how="left", maintain_order="left")["date"]
        start = (since - self.first).dt.total_days().fill_null(self.shape[1]).to_numpy()
        return np.arange(self.shape[1]) >= start[:, None]


def _sample(chain: Chain, selling: pl.DataFrame, lives: pl.DataFrame) -> pl.DataFrame:
    """The shelves to keep books of. In a large chain, each product gives the same few stores."""
    products = chain.products.select("sku", "regular_price", pl.col("sale_unit").fill_null(1.0))
    products = products.with_columns(lives["shelf_life"]).with_row_index("product")
    perishable = products.drop_nulls().filter(pl.col("shelf_life") <= LONGEST_LIFE)
    shelves = selling.join(perishable, on="sku")
    luck = pl.struct(SHELF_KEY).hash(0)
    chosen = shelves.sort(luck.rank("ordinal").over("sku"), luck).head(MOST_SHELVES)
    numbered = chosen.sort("product", "store_id").with_row_index("shelf")
    return numbered.cast({"shelf": pl.Int64, "product": pl.Int64})


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def _prices_beside_stickers(grid: _Grid, plain: pl.DataFrame) -> Floats:
    """Each day's price with no sticker. A day without one takes the last, or the regular one."""
    prices = pl.DataFrame(
        _ratio(grid.sums(plain, "price"), grid.sums(plain, pl.col("price").sign())).T
    )
    filled = prices.fill_nan(None).select(pl.all().forward_fill().backward_fill()).to_numpy().T
    return np.where(np.isnan(filled), grid.shelves["regular_price"].to_numpy()[:, None], filled)


def _traded(grid: _Grid, sales: pl.DataFrame) -> Flags:
    """The days on which the shelf's store sold anything."""
    days = sales.filter(pl.col("units") > 0).select("store_id", "date").unique()
    own = grid.shelves.select(SHELF_KEY).join(days, on="store_id").with_columns(units=1.0)
    return grid.sums(grid.rows(own)) > 0


def _on_expiry_days(wasted: Floats, signs_of_expiry: Floats) -> Floats:
    """Some shops book waste at closing, and others the next morning. Take whichever fits better."""
    signs = signs_of_expiry - signs_of_expiry.mean(axis=1, keepdims=True)
    next_morning = np.pad(wasted[:, 1:], ((0, 0), (0, 1)))
    return next_morning if (next_morning * signs).sum() > (wasted * signs).sum() else wasted


def _counted_overnight(
    chain: Chain, grid: _Grid, deliveries: pl.DataFrame, lives: pl.DataFrame, date: dt.date
) -> Floats:
    """The stock at the last closing: the count, but for what has come since or was yet to come."""
    until, day = pl.col("delivered_until"), pl.col("date")
    deliveries = deliveries.join(delivered_until(chain, lives, date), on="store_id")
    direction = (day < date).cast(pl.Int64) - (day <= until).cast(pl.Int64)
    changes = pl.concat(
        [
            stock_by_shelf(chain, date),
            deliveries.select(*SHELF_KEY, pl.col("units") * direction),
        ]
    )
    return np.maximum(0, grid.sums(grid.rows(changes.with_columns(date=grid.first)))[:, 0])


def _unbooked_loss(net_inflow: Floats, sold: Floats) -> float:
    """What goes missing for each unit sold, from all the shelves' totals of each day.

    Together they held about as much then as now. So a steady climb in the stock that the books
    imply is theft or unbooked waste, if it stands clear of that stock's ups and downs.
    """
    implied_stock, sold_so_far = net_inflow.cumsum(), sold.cumsum()
    if len(np.unique(sold_so_far)) < 3:
        return 0.0
    slope, start = np.polyfit(sold_so_far, implied_stock, 1)
    spread = np.std(implied_stock - start - slope * sold_so_far)
    return float(slope) if abs(slope) * np.ptp(sold_so_far) > _CLEAR_LOSS * spread else 0.0


def _closing_stock(
    net_inflow: Floats, sold: Floats, sold_out: Flags, is_kept: Flags, last: Floats
) -> Floats:
    """Worked back from the last closing. A day that sold out mends any small error in that."""
    loss = _unbooked_loss((net_inflow * is_kept).sum(axis=0), (sold * is_kept).sum(axis=0))
    change, small = net_inflow - loss * sold, 1 + sold.mean(axis=1) / 2
    closing = np.empty_like(change)
    closing[:, -1] = last
    for day in range(change.shape[1] - 2, -1, -1):
        stock = np.maximum(0, closing[:, day + 1] - change[:, day + 1])
        closing[:, day] = np.where(sold_out[:, day] & (stock <= small), 0, stock)
    return np.where(is_kept, closing, np.nan)


def _with_days_left(deliveries: pl.DataFrame) -> pl.DataFrame:
    dated = (pl.col("expiry_date") - pl.col("date")).dt.total_days()
    days_left = dated.fill_null(pl.col("shelf_life") - 1).clip(0, LONGEST_LIFE)
    return deliveries.with_columns(days_left=days_left)


def _on_their_last_day(grid: _Grid, deliveries: pl.DataFrame) -> Floats:
    expiring = deliveries.with_columns(pl.col("day") + pl.col("days_left"))
    return grid.sums(expiring.filter(pl.col("day") < grid.shape[1]))


def keep_books(
    chain: Chain, lives: pl.DataFrame, date: dt.date, late: pl.DataFrame
) -> Books | None:
    """For the half year before the date. None if there are no daily sales in it.

    `late` is from `stores_with_late_sales`.
    """
    window = pl.col("date").is_between(date - dt.timedelta(MOST_DAYS), date, "left")
    window &= pl.col("days").fill_null(1) == 1
    if not (lives["shelf_life"] <= LONGEST_LIFE).any():
        return None
    selling = chain.sales.gathered(lambda rows: rows.filter(window).select(SHELF_KEY).unique())
    if (shelves := _sample(chain, selling, lives)).is_empty():
        return None
    store_days = chain.sales.store_days.filter(window)
    first = store_days.select(pl.col("date").min()).item()
    grid = _Grid(shelves, first, (date - first).days)
    own_sales = chain.sales.gathered(lambda rows: grid.rows(rows.filter(window)))
    own_deliveries = grid.own(chain.deliveries)
    deliveries = _with_days_left(grid.rows(own_deliveries))
    plain, stickers = own_sales.filter(~pl.col("marked_down")), own_sales.filter("marked_down")
    full_price, stickered, delivered = grid.sums(plain), grid.sums(stickers), grid.sums(deliveries)

    prices = _prices_beside_stickers(grid, plain)
    sticker_price = _ratio(grid.sums(stickers, pl.col("units") * pl.col("price")), stickered)
    at_usual_price = np.abs(prices / np.median(prices, axis=1, keepdims=True) - 1) < _PRICE_NOISE

    days_left = _ratio(grid.sums(deliveries, pl.col("units") * pl.col("days_left")), delivered)
    signs_of_expiry = _on_their_last_day(grid, deliveries) + stickered
    wasted = _on_expiry_days(grid.sums(grid.rows(chain.waste)), signs_of_expiry)

    has_deliveries = grid.recorded(own_deliveries, [*SHELF_KEY])
    has_waste = grid.recorded(chain.waste, ["store_id"])
    counted = chain.inventory.join(late, on="store_id", how="anti")
    is_counted = shelves["store_id"].is_in(counted["store_id"].unique().implode())
    is_total = shelves["store_id"].is_in(totals_of(chain)["store_id"].unique().implode())
    is_kept = has_deliveries & has_waste & is_counted.to_numpy()[:, None]
    sold = full_price + stickered
    last = _counted_overnight(chain, grid, own_deliveries, lives, date)
    sold_out = grid.sums(own_sales, pl.col("sold_out").cast(pl.Float64)) > 0
    return Books(
        first=first,
        shelves=shelves.select(SHELF_KEY),
        product=shelves["product"].to_numpy(),
        shelf_life=shelves["shelf_life"].to_numpy(),
        last_total=np.where(is_counted.to_numpy() & is_total.to_numpy(), last, np.nan),
        full_price=full_price,
        stickered=stickered,
        cut=np.nan_to_num(1 - sticker_price / prices).clip(0, 0.95),
        is_ordinary=_traded(grid, store_days)
        & at_usual_price
        & (grid.sums(own_sales, "promo") == 0),
        delivered=delivered,
        days_left=np.rint(np.nan_to_num(days_left)).astype(np.int64),
        wasted=wasted,
        has_deliveries=has_deliveries,
        has_waste=has_waste,
        closing=_closing_stock(delivered - sold - wasted, sold, sold_out, is_kept, last),
    )

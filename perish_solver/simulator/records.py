"""What a simulated shop writes down, as the input tables that a real one would export."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain, linked_chain
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.reading.reader import as_rows
from perish_solver.inputs.schemas import SCHEMAS
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Integers
from perish_solver.simulator.day import Till
from perish_solver.simulator.flaws import NO_FLAWS, Clerk, Flaws
from perish_solver.simulator.promotions import full_prices, promotions_table
from perish_solver.simulator.shop import Shop, State

# What a shop may fail to record: three tables, and some columns.
OPTIONAL = {
    "deliveries": ("deliveries", None),
    "waste": ("waste", None),
    "promotions": ("promotions", None),  # and the day's price is given as the regular one
    "marked_down": ("sales", "marked_down"),
    "sold_out": ("sales", "sold_out"),
    "received": ("inventory", "received"),
    "current_price": ("inventory", "current_price"),
    "expiry_date": ("deliveries", "expiry_date"),  # and the inventory has only totals
    "shelf_life": ("products", "shelf_life"),
    "unit_cost": ("products", "unit_cost"),
}


def _rows(shop: Shop, shelf: Integers, **columns: np.ndarray) -> pl.DataFrame:
    return shop.labels[shelf].select(*SHELF_KEY, "sale_unit").with_columns(**columns)


def _amount(name: str) -> pl.Expr:
    return (pl.col(name) * pl.col("sale_unit")).round(3)


def _price(name: str) -> pl.Expr:
    return (pl.col(name) / pl.col("sale_unit")).round(6)


def _movements(shop: Shop, packs: Integers, date: dt.date, days_left: Integers) -> pl.DataFrame:
    shelf = np.flatnonzero(packs)
    rows = _rows(shop, shelf, units=packs[shelf], days_left=days_left[shelf])
    expiry = date + pl.duration(days="days_left")
    return rows.select(pl.lit(date).alias("date"), *SHELF_KEY, _amount("units"), expiry_date=expiry)


def _sales(shop: Shop, till: Till, sold_out: np.ndarray, day: int) -> pl.DataFrame:
    """A row for the full price, even if nothing sold at it, and one for each other that did."""
    regular, sold = full_prices(shop, day), np.nonzero(till.sold)
    shelf = np.append(np.arange(len(regular)), sold[0])
    prices = np.append(regular, till.prices[sold])
    lines = _rows(
        shop,
        shelf,
        units=np.append(np.zeros(len(regular)), till.sold[sold]),
        price=prices,
        marked_down=prices < regular[shelf],
        sold_out=sold_out[shelf],
    )
    rows = lines.group_by(pl.exclude("units"), maintain_order=True).agg(pl.col("units").sum())
    return rows.select(
        pl.lit(shop.date(day)).alias("date"),
        *SHELF_KEY,
        _amount("units"),
        _price("price"),
        "marked_down",
        "sold_out",
    )


@dataclass
class Recorder:
    """The days so far. Each list has a frame for each day."""

    shop: Shop
    left_out: tuple[str, ...] = ()  # keys of OPTIONAL
    count_error: float = 0.0  # the standard deviation of each count, as a share of the truth
    flaws: Flaws = NO_FLAWS
    sales: list[pl.DataFrame] = field(default_factory=list)
    deliveries: list[pl.DataFrame] = field(default_factory=list)
    waste: list[pl.DataFrame] = field(default_factory=list)

    def copy(self) -> Self:
        return replace(
            self, sales=[*self.sales], deliveries=[*self.deliveries], waste=[*self.waste]
        )

    @property
    def _clerk(self) -> Clerk:
        return Clerk(self.shop, self.flaws)

    def note_deliveries(self, state: State, day: int) -> None:
        packs = self._clerk.delivered(state.came, day)
        rows = _movements(self.shop, packs, self.shop.date(day), state.came_days_left)
        is_late, is_undated = (
            pl.lit(pl.Series(self._clerk.strikes(flaw, day)[packs > 0]))
            for flaw in ("deliveries_booked_late", "deliveries_undated")
        )
        date = pl.col("date") + pl.duration(days=is_late.cast(pl.Int64))
        self.deliveries.append(
            rows.with_columns(
                date=pl.min_horizontal(date, "expiry_date"),
                expiry_date=pl.when(~is_undated).then("expiry_date"),
            )
        )

    def note_closing(self, state: State, till: Till, day: int) -> None:
        date, wasted = self.shop.date(day), till.tally["wasted"]
        sold_out = (state.packs.sum(axis=1) == 0) & (wasted == 0)
        is_open = self.shop.shelves["weekday"][:, date.weekday()] > 0
        reporting = self.shop.labels["store_id"].filter(is_open & ~self._clerk.loses_sales(day))
        sales = _sales(self.shop, till, sold_out, day)
        self.sales.append(sales.filter(pl.col("store_id").is_in(reporting.implode())))
        booked = self._clerk.wasted(wasted, day)
        self.waste.append(_movements(self.shop, booked, date, 0 * booked).drop("expiry_date"))

    def _counted(self, packs: Integers, day: int) -> Integers:
        """The same errors under every policy."""
        rng = np.random.default_rng([self.shop.seed, 3, day % 2**32])
        errors = self.count_error * rng.standard_normal(packs.shape)
        return self._clerk.counted(np.rint(packs * (1 + errors)).clip(0).astype(np.int64), day)

    def _totals(self, state: State, day: int) -> pl.DataFrame:
        packs = self._counted(state.packs.sum(axis=1), day)
        shelf = np.flatnonzero(packs)
        return _rows(self.shop, shelf, on_hand=packs[shelf]).select(*SHELF_KEY, _amount("on_hand"))

    def _inventory(self, state: State, day: int) -> pl.DataFrame:
        if "expiry_date" in self.left_out:
            return self._totals(state, day)
        packs = self._counted(state.packs, day)
        shelf, days_left = lots = np.nonzero(packs)
        full = full_prices(self.shop, day)[shelf]
        rows = _rows(
            self.shop,
            shelf,
            on_hand=packs[lots],
            received=state.received[lots],
            days_left=days_left,
            current_price=np.minimum(full, state.prices[lots]),
            regular_price=full,
        )
        return rows.select(
            *SHELF_KEY,
            _amount("on_hand"),
            _amount("received"),
            _price("current_price"),
            *([_price("regular_price")] if "promotions" in self.left_out else []),
            expiry_date=self.shop.date(day) + pl.duration(days="days_left"),
        )

    def tables(self, state: State, day: int) -> dict[str, pl.DataFrame]:
        """The export on this morning, with the day's deliveries in, and later ones as ordered."""
        shop, when_new = self.shop, self.shop.shelves["shelf_life"] - 1
        ordered = [
            _movements(shop, self._clerk.in_listed_units(packs), shop.date(day + later), when_new)
            for later, packs in enumerate(state.on_order.T[1:], start=1)
        ]
        tables = {
            "regions": shop.regions,
            "stores": shop.stores,
            "products": shop.products,
            "inventory": self._inventory(state, day),
            "sales": pl.concat(self.sales, rechunk=True),
            "deliveries": pl.concat([*self.deliveries, *ordered], rechunk=True),
            "waste": pl.concat(self.waste, rechunk=True),
        }
        if shop.shelves["promotion_price"].any():
            tables["promotions"] = promotions_table(shop, day - len(self.sales), day)
        for table, column in map(OPTIONAL.get, self.left_out):  # type: ignore[misc]
            if column and table in tables:
                tables[table] = tables[table].drop(column, strict=False)
            else:
                tables.pop(table, None)
        return tables


def as_chain(shop: Shop, tables: dict[str, pl.DataFrame]) -> Chain:
    """As if the tables had been read from files."""
    rows = {name: as_rows(name, tables.get(name, pl.DataFrame())) for name in SCHEMAS}
    return linked_chain(shop.settings, rows, Findings(), {})

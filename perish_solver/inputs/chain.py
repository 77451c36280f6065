"""Read a data folder into a Chain: settings and tables that are checked against each other."""

import datetime as dt
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.config.file import (
    check_folder,
    read_settings,
    settings_path,
    settings_warnings,
)
from perish_solver.inputs.config.values import time_of_flag
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.links import by_own_keys, duplicate_keys, known_to, repeated
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.parsing.words import EMPTY
from perish_solver.inputs.reading.tables import Tables
from perish_solver.inputs.records.as_read import AsRead
from perish_solver.inputs.records.checks import checked_deliveries, checked_waste, expired_and_other
from perish_solver.inputs.records.linking import Linker
from perish_solver.inputs.records.pieces import Pieces, Sales
from perish_solver.inputs.records.spreading import spread_movements
from perish_solver.inputs.records.units import Units
from perish_solver.inputs.records.waste import OTHER_LOSS
from perish_solver.inputs.rows import IS_INVENTORY_ROW, Rows
from perish_solver.inputs.schemas import IN_PIECES, KEYS, columns_of
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.shop import products as catalogue
from perish_solver.inputs.shop.codes import ProductCodes
from perish_solver.inputs.shop.pilot import linked_pilot, pilot_faults
from perish_solver.inputs.shop.promotions import usable_promotions
from perish_solver.inputs.shop.single_shop import fill_in_places, with_store
from perish_solver.inputs.shop.store_time import in_store_time
from perish_solver.inputs.sources.changes import left_alone
from perish_solver.inputs.sources.folder import Folder
from perish_solver.inputs.stock import expiry, pull_dates
from perish_solver.inputs.stock.lots import one_row_a_lot
from perish_solver.inputs.till.checks import SalesCheck
from perish_solver.inputs.till.lost_sales import LostSales
from perish_solver.inputs.till.times import with_traffic
from perish_solver.names import SHELF_KEY

_REFERENCES = {
    "stores": ["regions"],
    "codes": ["products"],
    "inventory": ["stores", "products"],
    "demand": ["stores", "products"],
    "overrides": ["stores", "products"],
    "promotions": ["stores", "products"],
    "shelf_counts": ["stores", "products"],
}


@dataclass(frozen=True)
class Chain:
    settings: Settings
    regions: pl.DataFrame
    stores: pl.DataFrame
    products: pl.DataFrame  # with tax in the costs, as it is in the prices
    inventory: pl.DataFrame  # a row for each lot, and for each shelf's total with no expiry_date
    demand: pl.DataFrame
    sales: Sales
    deliveries: Pieces
    waste: Pieces  # what went out of date
    other_losses: Pieces  # damage, theft, transfers out and adjustments
    codes: pl.DataFrame
    overrides: pl.DataFrame
    promotions: pl.DataFrame
    shelf_counts: pl.DataFrame
    pilot: pl.DataFrame
    rejected: pl.DataFrame
    findings: Findings
    hashes: dict[str, str]  # SHA-256, by file
    from_time: dt.time | None = None  # the stock is that of this time of day, if the operator says
    lost_sales: LostSales = field(default_factory=LostSales)
    unpriced_stores: pl.DataFrame | None = None  # whose records are only learnt from

    @property
    def warnings(self) -> list[str]:
        return self.findings.warnings

    def with_every_store(self) -> "Chain":
        if self.unpriced_stores is None:
            return self
        stores = pl.concat([self.stores, self.unpriced_stores]).sort("store_id")
        return replace(self, stores=stores, unpriced_stores=None)

    @property
    def inventory_rows(self) -> int:
        """All its rows of data, whether or not they can be used."""
        return self.inventory.height + self.rejected.filter(IS_INVENTORY_ROW).height

    @property
    def totals(self) -> pl.DataFrame:
        """The inventory's rows that give a shelf's total, and no date."""
        return self.inventory.filter(pl.col("expiry_date").is_null())

    def as_understood(self, table: str) -> pl.DataFrame:
        """The table in its own columns, such that reading it again gives the same."""
        if table == "movements":
            raise Refusal("Movements are read into sales, deliveries and waste. Show one of those.")
        rows = catalogue.before_tax(self.products) if table == "products" else getattr(self, table)
        rows = rows.rows() if isinstance(rows, Pieces) else rows
        if table == "waste" and self.other_losses.height:
            others = self.other_losses.rows().with_columns(reason=pl.lit(OTHER_LOSS))
            rows = pl.concat([rows, others], how="diagonal")
        rows = pull_dates.as_printed(table, rows)
        if table == "inventory" and rows["expires_at"].count():
            rows = rows.with_columns(expiry_time=pl.col("expires_at").dt.strftime("%H:%M"))
        return rows.select(name for name in columns_of(table) if name in rows.columns)


def read_chain(
    folder: Path,
    skip: Collection[str] = (),
    date: dt.date | None = None,
    settings: Settings | None = None,
) -> Chain:
    """Read every table but those to skip. Faults that stop a run are raised together.

    Queries are asked for the date. By default it is the chain's today, and the settings its own.
    """
    check_folder(folder)
    try:
        settings = settings or read_settings(folder)
    except Refusal as refusal:
        raise Refusal(*refusal.faults, *_faults_regardless(folder, skip)) from None
    sources = Folder(folder, settings, date or settings.business_date())
    tables = Tables(sources, settings, sources.date)
    with left_alone(sources), closing(sources):
        tables.read(skip)
    if path := settings_path(folder):
        sources.note(path)
        if not path.stat().st_size:
            tables.findings.warn(["pricing.toml is empty, so every setting has its default."])
    return chain_of(tables, sources.hashes)


def has_table(folder: Path, table: str) -> bool:
    settings = read_settings(folder)
    return bool(Folder(folder, settings, settings.business_date()).openers(table))


def read_records(folder: Path, date: dt.date | None) -> Chain:
    """For questions about the past, which need no stock. A count helps them, if there is one."""
    return read_chain(
        folder, () if has_table(folder, "inventory") else ("inventory", "demand"), date
    )


def _faults_regardless(folder: Path, skip: Collection[str]) -> tuple[str, ...]:
    """With the settings unread, a fault that one of them would settle may be none."""
    texts = b"".join(p.read_bytes().replace(b"\0", b"") for p in folder.glob("*.[tT][oO][mM][lL]*"))
    try:
        if b"[sources" not in texts:
            read_chain(folder, skip, settings=Settings())
    except Refusal as refusal:
        sets_reading = b"[columns" in texts or b"[files" in texts
        return tuple(f for f in refusal.faults if not (sets_reading and "pricing.toml" in f))
    return ()


def chain_of(tables: Tables, hashes: dict[str, str]) -> Chain:
    """Refuse tables that have faults, or repeat a key."""
    rows, faults = tables.rows, [*tables.faults]
    notes = [] if faults else fill_in_places(rows, tables.given, tables.settings)
    if tables.is_flat:
        rows["products"] = catalogue.only_stocked_faults(rows["products"], rows["inventory"])
    for name in ("demand", "overrides", "promotions"):
        rows[name] = _every_store_rows(rows[name], rows["stores"])
    for name, key in KEYS.items():
        faults += duplicate_keys(rows[name].good, [key])
    faults += duplicate_keys(
        rows["codes"].good.unique(["code", "sku"], keep="first", maintain_order=True), ["code"]
    )
    if faults := [*faults, *_duplicate_demand(rows["demand"].good), *pilot_faults(rows["pilot"])]:
        raise Refusal(*faults)
    tables.findings.warn(settings_warnings(tables.settings))
    tables.findings.note(notes)
    as_read = tables.long_tables()
    spread_movements(rows, as_read, tables.given, tables.date, tables.glossary)
    return linked_chain(tables.settings, rows, tables.findings, hashes, tables.is_flat, as_read)


def from_midday(chain: Chain, time: str | None) -> Chain:
    """The chain with its stock taken as that of this time of day."""
    return chain if time is None else replace(chain, from_time=time_of_flag("--from", time))


def linked_chain(
    settings: Settings,
    tables: dict[str, Rows],
    findings: Findings,
    hashes: dict[str, str],
    is_flat: bool = False,
    as_read: dict[str, AsRead] | None = None,
) -> Chain:
    """Check the tables against each other, and add up the rows that belong together.

    The long tables are `as_read`, if that is given.
    """
    glossary = Glossary(settings.meanings, findings)
    findings.warn(_plain_products(tables, settings))
    long = {name: tables.pop(name) for name in (*IN_PIECES, "movements")}
    as_read = as_read or _as_if_read(long, _codes(tables, settings))
    _link(tables, settings, findings, is_flat, as_read["deliveries"])
    tables["pilot"] = linked_pilot(tables["pilot"], tables["stores"], tables["products"], findings)
    units = Units.of(tables["products"].good, tables["inventory"].good, glossary)
    tables["inventory"] = units.converted(tables["inventory"])
    _pull_products(tables)

    linker = partial(Linker, tables["stores"], _codes(tables, settings), units, not is_flat)
    deliveries, bad_deliveries = checked_deliveries(
        long["deliveries"], as_read["deliveries"], linker()
    )
    findings.warn(_settle_stock(tables, deliveries))
    losses, bad_waste = checked_waste(long["waste"], as_read["waste"], linker())
    waste, other_losses = expired_and_other(losses, glossary)
    prices = [tables[name].good["sku", "regular_price"] for name in ("products", "inventory")]
    check = SalesCheck(
        linker(),
        promotions=tables["promotions"].good,
        regular_prices=pl.concat(prices).drop_nulls().unique(),
        to_fit=_shelves_to_fit(tables),
        rejected=[long["sales"].rejected, long["movements"].rejected],
    )
    sales = check.checked(as_read["sales"].pieces())
    rejected = [*(rows.rejected for rows in tables.values()), bad_deliveries, bad_waste]
    day, day_warnings = with_traffic(settings.day, check.lines_by_hour)
    findings.warn(day_warnings)
    return Chain(
        settings=settings.model_copy(update={"day": day}),
        sales=sales,
        deliveries=deliveries,
        waste=waste,
        other_losses=other_losses,
        **{name: rows.good for name, rows in tables.items()},
        rejected=pl.concat([*rejected, *check.rejected]),
        findings=findings,
        hashes=hashes,
        from_time=None,
        lost_sales=check.report(),
    )


def _codes(tables: dict[str, Rows], settings: Settings) -> ProductCodes:
    return ProductCodes(tables["products"], tables["codes"].good, settings)


def _as_if_read(tables: dict[str, Rows], codes: ProductCodes) -> dict[str, AsRead]:
    as_read = {name: AsRead(codes, tables[name].good.clear()) for name in IN_PIECES}
    for name, table in as_read.items():
        table.add(tables[name].good)
    return as_read


def _link(
    tables: dict[str, Rows],
    settings: Settings,
    findings: Findings,
    is_flat: bool,
    deliveries: AsRead,
) -> None:
    """Give each row the keys of its store and product, or set it aside."""
    codes = _codes(tables, settings)

    def shelves_delivered() -> pl.DataFrame:
        shelves = Rows("deliveries", deliveries.distinct(*SHELF_KEY, "file"))
        shelves = with_store(shelves, tables["stores"].good["store_id"])
        return codes.skus_in(by_own_keys(shelves, "store_id", tables["stores"])[0])[0].good

    for name, targets in _REFERENCES.items():
        for target in targets:
            if target == "products" and name != "codes":
                tables[name], notes = codes.skus_in(tables[name])
            else:
                tables[name], notes = by_own_keys(tables[name], KEYS[target], tables[target])
            findings.note(notes)
    # A row with no date needs no product, if it turns out not to perish.
    inventory = in_store_time(tables["inventory"], tables["stores"].good, settings.timezone)
    inventory = expiry.with_last_moments(inventory, tables["products"].good, settings.day)
    tables["inventory"] = expiry.dated_or_delivered(inventory, shelves_delivered)
    for name, targets in _REFERENCES.items():
        for target in targets:
            # A stock file does not list the products that are out of stock.
            is_fault = not (is_flat and target == "products" and name != "inventory")
            tables[name] = known_to(tables[name], KEYS[target], tables[target], fault=is_fault)


def _pull_products(tables: dict[str, Rows]) -> None:
    """From here on, lives go by the last selling day."""
    products = tables["products"].good.with_columns(pl.col("shelf_life").ceil())
    products = pull_dates.pulled_products(products, tables["inventory"].good)
    tables["products"] = tables["products"].having(products)


def _settle_stock(tables: dict[str, Rows], deliveries: Pieces) -> list[str]:
    """Make lots of the inventory's rows, and say what was odd."""
    products = tables["products"].good
    tables["promotions"] = usable_promotions(tables["promotions"], products)
    # Again, since a total's deliveries may just have been rejected.
    delivered = partial(deliveries.gathered, lambda rows: rows.select(SHELF_KEY).unique(), only=())
    inventory = expiry.dated_or_delivered(tables["inventory"], delivered)
    inventory, of_prices = catalogue.without_other_prices(inventory, products)
    tables["inventory"], of_lots = one_row_a_lot(inventory)
    return [*of_prices, *of_lots]


def _plain_products(tables: dict[str, Rows], settings: Settings) -> list[str]:
    """Put the products right, and say how."""
    products = catalogue.with_named_categories(tables["products"].good, settings)
    products = pull_dates.with_stated_pull_days(products, settings)
    products, cost_notes = catalogue.without_other_costs(products)
    products, tax_notes = catalogue.with_tax(products)
    life = pl.col("shelf_life").replace(0, None).clip(0, 36_500)  # 0 stands for "it keeps"
    tables["products"] = tables["products"].having(products.with_columns(life))
    notes = [*cost_notes, *tax_notes, *catalogue.cents_warnings(products, settings)]
    return [*notes, *_unused_categories(settings, products)]


def _shelves_to_fit(tables: dict[str, Rows]) -> pl.DataFrame:
    """With no inventory, any could be wanted."""
    shelves = tables["inventory"].good.select(SHELF_KEY)
    if shelves.is_empty():
        stores, products = tables["stores"].good, tables["products"].good
        shelves = pl.concat([stores.select("store_id"), products.select("sku")], how="diagonal")
    return shelves.join(tables["demand"].good, on="sku", how="anti")


def _every_store_rows(rows: Rows, stores: Rows) -> Rows:
    """A word for empty in `store_id` means every store, unless a store has that name."""
    store = pl.col("store_id")
    named = rows.good.select(store.unique())
    empty = named.filter(
        store.str.to_lowercase().is_in(EMPTY), ~store.is_in(stores.good["store_id"].implode())
    )
    if empty.is_empty():
        return rows
    return rows.having(rows.good.with_columns(store.replace(empty["store_id"].to_list(), None)))


def _duplicate_demand(demand: pl.DataFrame) -> list[str]:
    """Several rows for a key must be points: each with its own price, and no elasticity."""
    key = SHELF_KEY
    several = demand.filter(repeated(demand, key))
    is_point = (pl.col("price").is_not_null() & pl.col("elasticity").is_null()).all().over(key)
    remedy = "Keep one or, for points on a curve, give each its own price and no elasticity."
    return [
        *duplicate_keys(several.filter(~is_point), key, remedy),
        *duplicate_keys(several.filter(is_point), [*key, "price"], remedy),
    ]


def _unused_categories(settings: Settings, products: pl.DataFrame) -> list[str]:
    categories = set(products["category"].drop_nulls())
    return [
        f"pricing.toml: no product has the category {name!r}.{suggestion(name, categories)}"
        for name in dict.fromkeys((*settings.categories, *settings.shelf.walk))
        if name not in categories
    ]

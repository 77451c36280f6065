"""Read a data folder into a Chain: settings and tables that are checked against each other."""

import datetime as dt
import hashlib
import itertools
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs import till
from perish_solver.inputs.links import duplicate_keys, known_to, repeated
from perish_solver.inputs.parsing.words import EMPTY
from perish_solver.inputs.reader import no_rows, read_table
from perish_solver.inputs.rows import IS_INVENTORY_ROW, Rows
from perish_solver.inputs.schemas import SCHEMAS
from perish_solver.inputs.settings import Settings, clock_time
from perish_solver.inputs.settings_file import check_folder, read_settings, settings_path
from perish_solver.inputs.sources.changes import left_alone
from perish_solver.inputs.sources.files import find_files, plain
from perish_solver.inputs.store_time import in_store_time
from perish_solver.names import SHELF_KEY

_IDENTIFIERS = {"regions": "region_id", "stores": "store_id", "products": "sku"}
_NEEDED = (*_IDENTIFIERS, "inventory")
_REFERENCES = {
    "stores": ["regions"],
    "inventory": ["stores", "products"],
    "demand": ["stores", "products"],
    "sales": ["stores", "products"],
    "deliveries": ["stores", "products"],
    "waste": ["stores", "products"],
}


@dataclass(frozen=True)
class Chain:
    settings: Settings
    regions: pl.DataFrame
    stores: pl.DataFrame
    products: pl.DataFrame
    inventory: pl.DataFrame  # a row for each lot, and for each shelf's total with no expiry_date
    demand: pl.DataFrame
    sales: pl.DataFrame  # for each shelf and date, one row with no sticker and one a sticker price
    deliveries: pl.DataFrame
    waste: pl.DataFrame
    rejected: pl.DataFrame
    warnings: list[str]
    hashes: dict[str, str]  # SHA-256, by file
    from_time: dt.time | None = None  # the stock is that of this time of day, if the operator says

    @property
    def inventory_rows(self) -> int:
        """All its rows of data, whether or not they can be used."""
        return self.inventory.height + self.rejected.filter(IS_INVENTORY_ROW).height


@dataclass
class _Reading:
    """What has been read of a folder so far, and what is wrong with it."""

    folder: Path
    settings: Settings = field(default_factory=Settings)
    tables: dict[str, Rows] = field(default_factory=lambda: {t: no_rows(t) for t in SCHEMAS})
    paths: dict[str, list[Path]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def read(self, name: str) -> None:
        paths = self.paths[name] = find_files(self.folder, name)
        if not paths:
            self.faults += [_missing(self.folder, name)] if name in _NEEDED else []
            return
        has_deliveries = name == "inventory" and find_files(self.folder, "deliveries")
        waived = ["expiry_date"] if has_deliveries else []
        rows, warnings = read_table(self.folder, paths, name, self.settings, waived)
        self.tables[name] = rows
        self.warnings += warnings
        if name in _IDENTIFIERS and not (rows.good.height or rows.rejected.height):
            self.faults.append(f"{paths[0].name}: it has no rows. Export it again.")

    def hashes(self) -> dict[str, str]:
        files = [*itertools.chain(*self.paths.values()), settings_path(self.folder)]
        return {path.relative_to(self.folder).as_posix(): _digest(path) for path in files if path}


def _read_files(folder: Path, skip: Collection[str]) -> _Reading:
    reading, hide_doubts = _Reading(folder, paths={name: [] for name in skip}), False
    try:
        reading.settings = read_settings(folder)
    except Refusal as refusal:
        reading.faults += refusal.faults
        # With the settings unread, a fault that one of them would settle may be none.
        hide_doubts = _sets_reading(folder)
    for name in SCHEMAS:
        try:
            if name not in skip:
                reading.read(name)
        except Refusal as refusal:
            reading.faults += [
                fault for fault in refusal.faults if not (hide_doubts and "pricing.toml" in fault)
            ]
    if reading.paths.get("demand") == reading.paths.get("sales") == []:
        reading.faults.append(_missing(folder, "sales" if "demand" in skip else "demand or sales"))
    return reading


def read_chain(folder: Path, skip: Collection[str] = ()) -> Chain:
    """Read every table but those to skip. Faults that stop a run are raised together."""
    check_folder(folder)
    with left_alone(folder):
        reading = _read_files(folder, skip)
        hashes = {} if reading.faults else reading.hashes()
    tables, warnings = reading.tables, reading.warnings
    tables["demand"] = _every_store_rows(tables["demand"], tables["stores"])
    for name, key in _IDENTIFIERS.items():
        reading.faults += duplicate_keys(tables[name].good, [key])
    if faults := [*reading.faults, *_duplicate_demand(tables["demand"].good)]:
        raise Refusal(*faults)
    if (path := settings_path(folder)) and not path.stat().st_size:
        warnings.append("pricing.toml is empty, so every setting has its default.")
    return linked_chain(reading.settings, tables, warnings, hashes)


def from_midday(chain: Chain, time: str | None) -> Chain:
    """The chain with its stock taken as that of this time of day."""
    if time is None:
        return chain
    try:
        return replace(chain, from_time=dt.time.fromisoformat(min(clock_time(time), "23:59")))
    except ValueError as error:
        raise Refusal(f"--from {time!r}: {error}.") from None


def linked_chain(
    settings: Settings, tables: dict[str, Rows], warnings: list[str], hashes: dict[str, str]
) -> Chain:
    """Check the tables against each other, and add up the rows that belong together."""
    for name, targets in _REFERENCES.items():
        for target in targets:
            tables[name] = known_to(tables[name], _IDENTIFIERS[target], tables[target])
    tables["products"] = _with_named_categories(tables["products"], settings)
    products = tables["products"].good
    tables["deliveries"] = till.dated_in_order(tables["deliveries"])
    inventory = in_store_time(tables["inventory"], tables["stores"].good, settings.timezone)
    inventory = till.dated_or_delivered(inventory, tables["deliveries"].good)
    tables["inventory"], lot_notes = till.one_row_a_lot(inventory)
    tables["sales"], sale_notes = till.one_row_a_day(tables["sales"], products)
    tables["waste"], waste_notes = till.as_losses(tables["waste"])
    notes = [*lot_notes, *sale_notes, *waste_notes]
    return Chain(
        settings=settings,
        **{name: rows.good for name, rows in tables.items()},
        rejected=pl.concat(rows.rejected for rows in tables.values()),
        warnings=[*warnings, *_unused_categories(settings, products), *notes],
        hashes=hashes,
        from_time=None,
    )


def _sets_reading(folder: Path) -> bool:
    texts = (p.read_bytes().replace(b"\0", b"") for p in folder.glob("*.[tT][oO][mM][lL]*"))
    return any(b"[columns" in text or b"[files" in text for text in texts)


def _missing(folder: Path, table: str) -> str:
    names = [f"{name}.csv" for name in table.split(" or ")]
    present = [path.name for path in folder.iterdir()]
    hint = "".join(suggestion(name, present, 0.8) for name in names)
    add = " or ".join(names)
    return f"{folder}: there is no {table} table.{hint} Add {add} (or .tsv, .xlsx, .parquet)."


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _every_store_rows(demand: Rows, stores: Rows) -> Rows:
    """A word for empty in `store_id` means every store, unless a store has that name."""
    store = pl.col("store_id")
    named = demand.good.select(store.unique())
    empty = named.filter(
        store.str.to_lowercase().is_in(EMPTY), ~store.is_in(stores.good["store_id"].implode())
    )
    if empty.is_empty():
        return demand
    return demand.having(demand.good.with_columns(store.replace(empty["store_id"].to_list(), None)))


def _with_named_categories(products: Rows, settings: Settings) -> Rows:
    """A category gets its rules however the products spell it: `dairy` is `Dairy`."""
    named = {plain(name): name for name in settings.categories}
    spellings = set(products.good["category"].drop_nulls()) - settings.categories.keys()
    renamed = {text: named[plain(text)] for text in spellings if plain(text) in named}
    return products.having(products.good.with_columns(pl.col("category").replace(renamed)))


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
        for name in settings.categories
        if name not in categories
    ]

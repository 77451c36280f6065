"""Read a data folder into a Chain: settings and tables that are checked against each other."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs import till
from perish_solver.inputs.links import duplicate_keys, known_to, repeated
from perish_solver.inputs.reader import no_rows, read_table
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.schemas import SCHEMAS
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.settings_file import check_folder, read_settings, settings_path
from perish_solver.inputs.sources import find_files, plain
from perish_solver.inputs.words import EMPTY

_KEYS = {"regions": "region_id", "stores": "store_id", "products": "sku"}
_NEEDED = (*_KEYS, "inventory")
_REFERENCES = {
    "stores": ["regions"],
    "inventory": ["stores", "products"],
    "demand": ["stores", "products"],
    "sales": ["stores", "products"],
}


@dataclass(frozen=True)
class Chain:
    settings: Settings
    regions: pl.DataFrame
    stores: pl.DataFrame
    products: pl.DataFrame
    inventory: pl.DataFrame  # one row a lot
    demand: pl.DataFrame
    sales: pl.DataFrame  # one row a store, product and date
    rejected: pl.DataFrame
    warnings: list[str]
    hashes: dict[str, str]  # SHA-256, by file


def read_chain(folder: Path, skip: Collection[str] = ()) -> Chain:
    """Read every table but those to skip. Faults that stop a run are raised together."""
    check_folder(folder)
    faults: list[str] = []
    try:
        settings = read_settings(folder)
    except Refusal as refusal:
        settings, faults = Settings(), list(refusal.faults)
    settings_known = not faults

    tables, warnings, paths = {name: no_rows(name) for name in SCHEMAS}, [], {}
    for name in SCHEMAS:
        try:
            paths[name] = [] if name in skip else find_files(folder, name)
            if paths[name]:
                tables[name], more = read_table(folder, paths[name], name, settings)
                warnings += more
                if name in _KEYS and not (tables[name].good.height or tables[name].rejected.height):
                    faults.append(f"{paths[name][0].name}: it has no rows. Export it again.")
            elif name in _NEEDED and name not in skip:
                faults.append(_missing(folder, name))
        except Refusal as refusal:
            # With the settings unread, a fault that one of them would settle may be none.
            unsure = not settings_known and _sets_reading(folder)
            faults += [f for f in refusal.faults if not (unsure and "pricing.toml" in f)]
    if paths.get("demand") == paths.get("sales") == []:
        faults.append(_missing(folder, "sales" if "demand" in skip else "demand or sales"))
    tables["demand"] = _every_store_rows(tables["demand"], tables["stores"])
    for name, key in _KEYS.items():
        faults += duplicate_keys(tables[name].good, [key])
    faults += _duplicate_demand(tables["demand"].good)
    if faults:
        raise Refusal(*faults)

    for name, targets in _REFERENCES.items():
        for target in targets:
            tables[name] = known_to(tables[name], _KEYS[target], tables[target])
    tables["products"] = _with_named_categories(tables["products"], settings)
    tables["inventory"], lot_notes = till.one_row_a_lot(tables["inventory"])
    tables["sales"], sale_notes = till.one_row_a_day(tables["sales"], tables["products"].good)
    if (path := settings_path(folder)) and not path.stat().st_size:
        warnings.append("pricing.toml is empty, so every setting has its default.")
    files = [path for found in paths.values() for path in found]
    return Chain(
        settings=settings,
        **{name: rows.good for name, rows in tables.items()},
        rejected=pl.concat(rows.rejected for rows in tables.values()),
        warnings=[*warnings, *_idle_settings(settings, tables), *lot_notes, *sale_notes],
        hashes={
            path.relative_to(folder).as_posix(): _digest(path)
            for path in filter(None, [*files, settings_path(folder)])
        },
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
    key = ["store_id", "sku"]
    several = demand.filter(repeated(demand, key))
    is_point = (pl.col("price").is_not_null() & pl.col("elasticity").is_null()).all().over(key)
    remedy = "Keep one or, for points on a curve, give each its own price and no elasticity."
    return [
        *duplicate_keys(several.filter(~is_point), key, remedy),
        *duplicate_keys(several.filter(is_point), [*key, "price"], remedy),
    ]


def _idle_settings(settings: Settings, tables: dict[str, Rows]) -> list[str]:
    """Warnings for settings and columns that can have no effect."""
    categories = set(tables["products"].good["category"].drop_nulls())
    warnings = [
        f"pricing.toml: no product has the category {name!r}.{suggestion(name, categories)}"
        for name in settings.categories
        if name not in categories
    ]
    if settings.engine == "continuous":
        sections = settings.prices, *settings.categories.values()
        given = set().union(*(section.model_fields_set for section in sections))
        idle = sorted(given & {"discounts", "endings", "markdown_only"})
        if (tables["demand"].good["dispersion"] > 1).any():
            idle.append("dispersion")
        if idle:
            warnings.append(f"The continuous engine makes no use of {', '.join(idle)}.")
    return warnings

"""What stands in for the stores and regions of a chain that lists none."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from perish_solver.errors import Refusal, counted
from perish_solver.inputs.reading.reader import as_rows
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.schemas import RECORDS
from perish_solver.inputs.settings import Settings

SHOP, REGION = "shop", "all"
_STILL_OPEN = dt.timedelta(7)  # a store that sold so shortly before the last sale of all


def _stores_named(tables: dict[str, Rows]) -> list[str]:
    """Those that have stock, or still sell. If there are none, those that any record names."""
    inventory, sales = tables["inventory"], tables["sales"].good
    is_recent = pl.col("date") >= pl.col("date").max() - _STILL_OPEN
    is_data = pl.col("reason").is_in(["empty", "negative_stock"])
    frames = [inventory.good, inventory.rejected.filter(is_data)]
    frames += [sales.filter(is_recent) if inventory.good["store_id"].count() else sales]
    for tried in (frames, [tables[name].good for name in RECORDS]):
        if names := pl.concat(frame["store_id"].unique().drop_nulls() for frame in tried).to_list():
            return sorted(set(names))
    return [SHOP]


def with_store(rows: Rows, stores: pl.Series) -> Rows:
    if not rows.good["store_id"].has_nulls():
        return rows
    if len(stores) != 1:
        file = rows.good.filter(pl.col("store_id").is_null())["file"][0]
        raise Refusal(
            f"{file}: the column store_id is missing, and the other tables have "
            f'{counted(len(stores), "store")}. Add it, or set store_id = "its header" under '
            f"[columns.{rows.table}] in pricing.toml."
        )
    store = pl.col("store_id").cast(pl.String).fill_null(stores[0])
    return replace(
        rows, good=rows.good.with_columns(store), rejected=rows.rejected.with_columns(store)
    )


def fill_in_places(
    tables: dict[str, Rows], given: Collection[str], settings: Settings
) -> list[str]:
    """Add the stores and regions that are not given, and say so. A lone region has `high_alpha`."""
    assumed = []
    if "regions" not in given:
        level, alpha = settings.alpha.high_level or 1, settings.alpha.high_alpha
        region = {"region_id": REGION, "consumption_level": level, "alpha": alpha}
        tables["regions"] = as_rows("regions", pl.DataFrame([region]))
        assumed.append(f"one region with α = {alpha:g}")
    if "stores" not in given:
        names = _stores_named(tables)
        tables["stores"] = as_rows("stores", pl.DataFrame({"store_id": names}))
        assumed.insert(
            0, f"one store, {names[0]!r}," if len(names) == 1 else f"{len(names):,} stores"
        )
    stores, regions = tables["stores"], tables["regions"].good["region_id"]
    if len(regions) == 1:
        stores = stores.having(stores.good.with_columns(pl.col("region_id").fill_null(regions[0])))
        tables["stores"] = stores
    for name in (*RECORDS, "shelf_counts", "pilot"):
        if name != "movements":  # a transfer has two stores
            tables[name] = with_store(tables[name], stores.good["store_id"])
    if len(stores.good) == 1 and settings.alpha.high_alpha == 1 and "regions" not in given:
        only = stores.good["store_id"][0]
        return (
            []
            if "stores" in given
            else [f"There is no stores table, so this is one shop, {only!r}."]
        )
    absent = " or ".join(name for name in ("stores", "regions") if name not in given)
    taken = " in ".join(assumed).rstrip(",")
    return [f"There is no {absent} table, so this is taken as {taken}."] if assumed else []

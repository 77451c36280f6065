"""The `pilot` table: which stores, or which of their categories, are in which arm."""

import polars as pl

from perish_solver.errors import place, suggestion
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.links import by_own_keys
from perish_solver.inputs.rows import Rows

_CELL = ["store_id", "category"]
_OF_ROW = ("arm", "starts_on", "ends_on")


def pilot_faults(pilot: Rows) -> list[str]:
    """A row that is lost would move a store to the other arm, so any fault stops the night."""
    faults = pilot.rejected.filter("fault")["file", "line", "detail"].rows()
    rows = pilot.good.sort("starts_on", "line")
    wrong = {
        "ends_on is before starts_on.": pl.col("ends_on") < pl.col("starts_on"),
        "another row has this store and category on the same days. Keep one.": pl.col("starts_on")
        <= pl.col("ends_on").cum_max().shift().over(_CELL),
    }
    for why, is_wrong in wrong.items():
        faults += [(file, line, why) for file, line in rows.filter(is_wrong)["file", "line"].rows()]
    return [f"{place(file, line)}: {why}" for file, line, why in faults]


def linked_pilot(pilot: Rows, stores: Rows, products: Rows, findings: Findings) -> Rows:
    """A store may close during a pilot, so a row that names nothing draws only a warning."""
    pilot, _ = by_own_keys(pilot, "store_id", stores)
    categories = {name.casefold(): name for name in products.good["category"].drop_nulls()}
    named = (
        pl.col("category")
        .str.to_lowercase()
        .replace_strict(categories, default=pl.col("category"), return_dtype=pl.String)
    )
    rows = pilot.good.with_columns(named)
    for key, table in (("store_id", stores), ("category", products)):
        known = table.good[key].drop_nulls()
        for name in rows.drop_nulls(key).filter(~pl.col(key).is_in(known.implode()))[key].head(1):
            findings.warn(
                [f"pilot: the {key} {name!r} is not in {table.table}.{suggestion(name, known)}"]
            )
    return pilot.having(rows)


def with_arms(cells: pl.DataFrame, pilot: pl.DataFrame) -> pl.DataFrame:
    """Rows that have a `store_id` and `category`, with their pilot row's arm and dates, if any.

    A row for a category wins over one for its whole store.
    """
    rows = pilot.sort("starts_on").unique(_CELL, keep="last").select(*_CELL, *_OF_ROW)
    whole = rows.filter(pl.col("category").is_null()).drop("category")
    found = cells.join(rows.drop_nulls(), on=_CELL, how="left", maintain_order="left")
    found = found.join(whole, on="store_id", how="left", suffix=" whole", maintain_order="left")
    return found.select(*cells.columns, *(pl.coalesce(name, f"{name} whole") for name in _OF_ROW))

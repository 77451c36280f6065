"""Take the new cuts out of some stores or categories of a held run.

Those lots are solved again with their shelf price as their floor. So what is published for them is
a whole policy, with true expectations, and it passes the gate like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.names import LOT_KEY
from perish_solver.planning.overrides import PIN
from perish_solver.publishing.gate import check_part
from perish_solver.publishing.history import record_again
from perish_solver.runs.packed_policy import PACKED_ARROW
from perish_solver.runs.parts import part_files, scan
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import PARTED, Priced
from perish_solver.runs.shards import as_arrow, write_tables
from perish_solver.solving.stored import stored_requests

_NOTE = "its new cuts were not approved"


@dataclass(frozen=True)
class Exceptions:
    """What an approval does not cover."""

    stores: Sequence[str] = ()
    categories: Sequence[str] = ()

    def check(self, run: Run) -> None:
        """A slip in a name would approve what was meant to be left out."""
        for store_id in self.stores:
            run.store(store_id)
        known = run.table("lots").select(pl.col("category").drop_nulls().unique()).collect()
        for name in self.categories:
            if name not in known["category"]:
                hint = suggestion(name, known["category"])
                raise Refusal(f"Run {run.run_id} has no category {name!r}.{hint}")

    def of_lots(self) -> pl.Expr:
        in_category = pl.col("category").is_in(self.categories).fill_null(False)
        return pl.col("store_id").is_in(self.stores) | in_category

    def __str__(self) -> str:
        named = (("store", self.stores), ("category", self.categories))
        return ", ".join(f"{kind} {name}" for kind, names in named for name in names)


def _uncut(draft: Run, lots: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Their stored tables, with no price below the shelf's. An override that cuts waits too."""
    current = pl.col("current_price")
    lots = lots.with_columns(
        pl.when(pl.col("override_price") >= current).then(pl.col(*PIN)).name.keep(),
        min_price=pl.min_horizontal(current, "regular_price"),
    )
    chunks = [chunk for request in stored_requests(draft, lots) for chunk in request.priced()]
    tables = {
        name: pl.concat(pl.DataFrame(getattr(chunk, name)) for chunk in chunks).cast(schema)
        for name, schema in PARTED.items()
    }
    return tables | {"lots": tables["lots"].with_columns(note=pl.lit(_NOTE), cap_cost=None)}


def _rewrite_part(draft: Run, part: str, is_withheld: pl.Expr) -> list[str]:
    """Return the stores that it has changed."""
    files = part_files(draft.folder, part)
    lots = scan(files["lots"]).collect()
    if (withheld := lots.filter(is_withheld)).is_empty():
        return []
    uncut, order, tables = _uncut(draft, withheld), lots.select(LOT_KEY), []
    for name, schema in PARTED.items():
        others = scan(files[name]).collect().join(withheld, LOT_KEY, "anti", maintain_order="left")
        rows = pl.concat([others, uncut[name].cast(schema)])
        table = as_arrow(order.join(rows, on=LOT_KEY, maintain_order="left_right"))
        tables.append(table.cast(PACKED_ARROW) if name == "policy" else table)
        files[name].unlink()  # it is a link to the held run's
    write_tables(files, [Priced(*tables)])
    check_part(files)
    return withheld["store_id"].unique().to_list()


def withhold(draft: Run, exceptions: Exceptions) -> None:
    """The draft is a copy of the held run. A carried store has no new cuts to take out."""
    priced = draft.table("stores").filter(priced_by=draft.run_id).collect()["store_id"]
    is_withheld = exceptions.of_lots() & pl.col("store_id").is_in(priced.to_list())
    parts = draft.manifest["parts"]
    if stores := [store for part in parts for store in _rewrite_part(draft, part, is_withheld)]:
        record_again(draft, stores)
    draft.manifest["not_approved"] = str(exceptions)

"""From the rows of deliveries and waste to their pieces."""

from collections.abc import Callable, Iterator

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.records.as_read import AsRead
from perish_solver.inputs.records.deliveries import dated_in_order
from perish_solver.inputs.records.linking import Linker
from perish_solver.inputs.records.pieces import Pieces
from perish_solver.inputs.records.waste import other_reasons
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.shop.codes import READ_FROM_CODE
from perish_solver.inputs.stock.pull_dates import pulled_deliveries


def _checked(
    table: Rows, as_read: AsRead, linker: Linker, finish: Callable[[Rows], Rows]
) -> tuple[Pieces, pl.DataFrame]:
    """Also all the table's rejected rows."""
    rejected = [table.rejected]

    def pieces() -> Iterator[pl.DataFrame]:
        for piece in as_read.pieces():
            rows = finish(
                linker.of_known_products(linker.in_known_stores(Rows(table.table, piece)))
            )
            rejected.append(rows.rejected)
            yield rows.good.drop("file", "line", *READ_FROM_CODE, strict=False)

    found = Pieces.of(pieces())
    linker.units.glossary.findings.note(linker.notes)
    return found, pl.concat(rejected)


def checked_deliveries(table: Rows, as_read: AsRead, linker: Linker) -> tuple[Pieces, pl.DataFrame]:
    return _checked(
        table,
        as_read,
        linker,
        lambda rows: pulled_deliveries(dated_in_order(rows), linker.products),
    )


def checked_waste(table: Rows, as_read: AsRead, linker: Linker) -> tuple[Pieces, pl.DataFrame]:
    units = pl.col("units") * as_read.sign
    return _checked(table, as_read, linker, lambda rows: rows.having(rows.good.with_columns(units)))


def expired_and_other(waste: Pieces, glossary: Glossary) -> tuple[Pieces, Pieces]:
    reasons = waste.gathered(lambda rows: rows.select("reason").unique(), only=["reason"])["reason"]
    is_other = pl.col("reason").is_in(other_reasons(reasons, glossary).implode()).fill_null(False)
    return (
        waste.changed(lambda rows: rows.filter(~is_other).drop("reason")),
        waste.changed(lambda rows: rows.filter(is_other).drop("reason")),
    )

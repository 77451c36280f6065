"""One table of stock movements, sorted by type into sales, deliveries, waste and the rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain

import polars as pl

from perish_solver.inputs.findings import assignment
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.reading.reader import completed
from perish_solver.inputs.rows import Rows

_KIND, _UNITS = pl.col("kind"), pl.col("units")
_HAS_ENDS = pl.any_horizontal(pl.col("from_store", "to_store").is_not_null())
_SOLD, _OUTGOING = ("sale", "customer_return"), ("sale", "waste", "other_loss", "transfer_out")
# Each kind's table. A row of these means the same whatever the others say, so need not be held.
_ROUTINE = {"deliveries": ("delivery", "return_to_supplier"), "waste": ("waste",)}
_IS_ROUTINE = _KIND.is_in([*chain(*_ROUTINE.values()), "ignored"]).fill_null(False)
# In `losses`, stock leaves the books, and is no evidence of expiry.
_OCCASIONAL = {
    "transfers": ("transfer_in",),
    "losses": ("other_loss", "found", "adjustment", "transfer_out"),
}


def _is_signed(rows: pl.DataFrame) -> bool:
    """Whether what goes out is written with a minus. If nothing plainly does, any minus tells."""
    outgoing = rows.filter(_KIND.is_in(_OUTGOING), _UNITS != 0)["units"]
    return (outgoing < 0).sum() > len(outgoing) / 2 if len(outgoing) else (rows["units"] < 0).any()


def _flow() -> pl.Expr:
    """What the row adds to the stock. The odd row with its type's other sign is a correction."""
    usual_sign = pl.when(_UNITS.sign().sum().over("type") < 0).then(-1).otherwise(1)
    return (
        pl.when(_KIND.is_in([*_OUTGOING, "return_to_supplier"]))
        .then(-_UNITS * usual_sign)
        .when(_KIND.is_in(["customer_return", "found", "transfer_in"]))
        .then(_UNITS * usual_sign)
        .otherwise(_UNITS)
    )


@dataclass
class MovementsAsRead:
    """Hands on the sales, deliveries and waste, which may be too many to hold. Keeps the rest."""

    glossary: Glossary
    take_sales: Callable[[pl.DataFrame], None] | None
    take_routine: Callable[[pl.DataFrame], None]  # with `kind`; `units` flow in
    has_sales: bool = False
    others: list[pl.DataFrame] = field(default_factory=list)  # likewise

    def add(self, rows: pl.DataFrame) -> None:
        kinds = pl.lit(self.glossary.of("movement", rows["type"]))
        rows = rows.with_columns(kind=kinds.fill_null(pl.when(_HAS_ENDS).then(pl.lit("transfer"))))
        rows = rows.with_columns(units=_flow(), is_signed=_is_signed(rows))
        is_sold = _KIND.is_in(_SOLD).fill_null(False)
        self.take_routine(rows.filter(_IS_ROUTINE))
        self.others.append(rows.filter(~is_sold, ~_IS_ROUTINE))
        sales = rows.filter(is_sold)
        self.has_sales |= not sales.is_empty()
        if self.take_sales:
            sales = sales.with_columns(-_UNITS, pl.col("price").abs())
            self.take_sales(completed(sales, "sales"))


def _understood(movements: Rows) -> Rows:
    """Without the rows whose type, or whose direction, is not known."""

    def remedy(meanings: str) -> pl.Expr:
        words = movements.good["type"].unique().drop_nulls()
        settings = {word: assignment(word[:60], meanings.split()[0]) for word in words}
        setting = pl.col("type").replace_strict(settings, default=None, return_dtype=pl.String)
        others = ", ".join(meanings.split()[1:])
        return pl.format(f"Set {{}} (or {others}) under [meanings.movement].", setting)

    word = pl.col("type").str.head(60)
    movements = movements.reject(
        _KIND.is_null(),
        "unknown_type",
        pl.format(
            "type is '{}', which is not known. {}",
            word,
            remedy("sale delivery waste other_loss transfer_in ignored"),
        ).fill_null("type is empty. Fill it in."),
    )
    has_no_way = ~(pl.col("is_signed") | (_UNITS < 0)).any().over("kind")
    return movements.reject(
        _KIND.is_in(["transfer", "adjustment"]) & has_no_way & ~_HAS_ENDS & (_UNITS != 0),
        "unknown_direction",
        pl.format(
            "type is '{}', and no sign says whether stock came or went. {}",
            word,
            remedy("transfer_in transfer_out found other_loss"),
        ),
    )


def _by_kind(rows: pl.DataFrame, tables: dict[str, tuple[str, ...]]) -> dict[str, pl.DataFrame]:
    """Waste and losses count what went out."""
    return {
        name: rows.filter(_KIND.is_in(kinds)).with_columns(
            -_UNITS if name in ("waste", "losses") else _UNITS
        )
        for name, kinds in tables.items()
    }


def routine_by_kind(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return _by_kind(rows, _ROUTINE)


def occasional_by_kind(movements: Rows) -> tuple[Rows, dict[str, pl.DataFrame]]:
    """The transfers between named stores, and the rows of _OCCASIONAL."""
    movements = _understood(movements)
    is_between = _KIND.eq("transfer") & _HAS_ENDS
    by_sign = pl.when(_UNITS > 0).then(pl.lit("transfer_in")).otherwise(pl.lit("transfer_out"))
    rows = movements.good.filter(~is_between).with_columns(
        kind=pl.when(_KIND == "transfer").then(by_sign).otherwise(_KIND)
    )
    return movements.having(movements.good.filter(is_between)), _by_kind(rows, _OCCASIONAL)

"""Tables as text for other programs, in which users' text stays text."""

import polars as pl


def _number(column: pl.Expr) -> pl.Expr:
    """Twelve significant digits, which hides binary noise such as 3.4899999999999998."""
    return column.cast(pl.Float64).round_sig_figs(12).cast(pl.String).str.strip_suffix(".0")


def _guarded(column: pl.Expr) -> pl.Expr:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe leads it."""
    is_formula = column.str.contains(r"^\s*[=+\-@]") & ~column.str.contains(r"^-\d+([.,]\d+)?$")
    return pl.when(is_formula).then("'" + column).otherwise(column)


def as_csv(table: pl.DataFrame, header: bool = True) -> str:
    floats = pl.col(pl.Float64, pl.Float32)
    cells = table.with_columns(_guarded(pl.col(pl.String)).name.keep(), _number(floats))
    return cells.write_csv(include_header=header, datetime_format="%Y-%m-%d %H:%M:%S")

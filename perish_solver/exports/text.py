"""Tables as text for other programs, in which users' text stays text."""

from typing import Any

import polars as pl

from perish_solver.exports.layout import Layout


def _number(column: pl.Expr) -> pl.Expr:
    """Twelve significant digits, which hides binary noise such as 3.4899999999999998."""
    return column.cast(pl.Float64).round_sig_figs(12).cast(pl.String).str.strip_suffix(".0")


def _guarded(column: pl.Expr) -> pl.Expr:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe leads it."""
    is_formula = column.str.contains(r"^\s*[=+\-@]") & ~column.str.contains(r"^-\d+([.,]\d+)?$")
    return pl.when(is_formula).then("'" + column).otherwise(column)


def _with_zeros(number: pl.Expr, decimals: int) -> pl.Expr:
    """With at least so many decimals."""
    whole, fraction = (number.str.split_exact(".", 1).struct[i] for i in (0, 1))
    fraction = fraction.fill_null("").str.pad_end(decimals, "0")
    return pl.when(fraction == "").then(whole).otherwise(whole + "." + fraction)


def _cells(column: pl.Series, layout: Layout) -> pl.Series:
    """Worked out once for each distinct value, of which a price list has few."""
    cell = pl.first()
    if column.dtype == pl.String:
        cell = _guarded(cell)
    elif column.dtype.is_float():
        cell = _number(cell)
        if layout.price_decimals and column.name in layout.price_headers():
            cell = _with_zeros(cell, layout.price_decimals)
        cell = cell.str.replace(".", layout.decimal, literal=True)
    else:
        return column
    values = column.alias("cell")
    distinct = values.unique().drop_nulls()
    texts = distinct.to_frame().select(cell).to_series()
    if texts.equals(distinct, check_dtypes=True):
        return values
    return values.replace_strict(distinct, texts, default=None, return_dtype=pl.String)


def as_cells(table: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    names = pl.DataFrame({"name": table.columns}, {"name": pl.String}).select(_guarded(pl.first()))
    pairs = zip(table, names.to_series(), strict=True)
    return pl.DataFrame([_cells(column, layout).alias(name) for column, name in pairs])


def csv_options(header: bool, layout: Layout) -> dict[str, Any]:
    moments = "%Y-%m-%d %H:%M:%S"
    return {"include_header": header, "separator": layout.separator, "datetime_format": moments}


def as_csv(table: pl.DataFrame, header: bool = True) -> str:
    return as_cells(table, Layout()).write_csv(**csv_options(header, Layout()))

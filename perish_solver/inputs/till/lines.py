"""What a till's line really sold, and for how much."""

from collections.abc import Callable
from typing import Any

import polars as pl

from perish_solver.inputs.config.meanings import TillSettings
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.keys import of_product
from perish_solver.inputs.parsing import words
from perish_solver.inputs.rows import Rows
from perish_solver.names import DAY_KEY, SHELF_KEY

_SPENT = ("amount", "discount", "status", "cancelled", "receipt_id")
_PRICE, _UNITS, _AMOUNT = pl.col("price"), pl.col("units"), pl.col("amount")
_DISCOUNT, _REGULAR = pl.col("discount").abs(), pl.col("regular")
_SAMPLE_ROWS = 200_000
_NO_PRICES = (
    "sales: there are no prices, so all is taken as sold at the regular price. Nothing can be "
    "learnt of how shoppers answer a cut."
)
# What a discount may be, as the share that it takes off. The likelier come first.
_DISCOUNTS = {
    "off_line": ("an amount off the line", _DISCOUNT / (_PRICE * _UNITS.abs())),
    "off_each": ("an amount off each unit", _DISCOUNT / _PRICE),
    "percent": ("a percentage off", _DISCOUNT / 100),
    "share": ("a share off", _DISCOUNT),
}
_PARTS_PAID = {
    f"paid_of_{whole}": (
        "the part that is paid",
        pl.when(_DISCOUNT > 0).then(1 - _DISCOUNT / whole),
    )
    for whole in (1, 10, 100)
}


def without_cancelled(rows: Rows) -> Rows:
    """While a sheet is read. Lines that only take back earlier ones stay, to be netted off."""
    marks = [rows.good.get_column("cancelled typed", default=None)]
    if "status" in rows.good.columns:
        marks.append(words.matching(rows.good["status"], words.CANCELLED))
        is_returned = words.matching(rows.good["status"], words.RETURNED)
        marks.append(is_returned & (rows.good["units typed"] > 0))
    if not (given := [mark for mark in marks if mark is not None]):
        return rows
    is_cancelled = pl.any_horizontal(given)
    is_cancelled &= (pl.col("units typed").filter(is_cancelled) >= 0).any()
    return rows.reject(is_cancelled, "cancelled", "the line was cancelled.", fault=False)


def _is_near(first: pl.Expr, second: pl.Expr, share: float = 0.01) -> pl.Expr:
    return (first - second).abs() <= share * second.abs() + 1e-9


def _mostly(rows: pl.DataFrame, condition: pl.Expr, share: float = 0.5) -> bool:
    return (rows.select(condition.mean()).item() or 0) > share


def _holds_totals(rows: pl.DataFrame, figure: pl.Expr) -> bool | None:
    """Whether it goes with the units. None if nothing shows either way."""
    several = rows.filter(_UNITS > 0, ~_UNITS.is_between(0.7, 1.5), figure > 0)
    as_total, as_price = (_is_near(each, _REGULAR, 0.2) for each in (figure / _UNITS, figure))
    if _mostly(several, as_total, 0.4) and not _mostly(several, as_price, 0.2):
        return True
    many = several.filter(_UNITS > 2)  # two for the price of one also come to the regular price
    is_a_price = _mostly(many, as_price) and not _mostly(many, as_total, 0.2)
    return False if is_a_price and many.height > 5 else None


def _money_is(rows: pl.DataFrame) -> str | None:
    """What the lines show of `price`, or else of `amount`, if that is not what its name says."""
    if rows["price"].count():
        return "line_total" if _holds_totals(rows, _PRICE) else None
    return "each" if rows["amount"].count() and _holds_totals(rows, _AMOUNT) is False else None


def _price_before_discount(rows: pl.DataFrame, money_is: str | None) -> pl.Expr:
    each = (_AMOUNT / _UNITS).abs()
    from_amount = pl.when(each.is_finite()).then(each.round(6))
    has_price, has_amount = rows["price"].count() > 0, rows["amount"].count() > 0
    if has_price and money_is == "line_total":
        return pl.when(_UNITS != 0).then((_PRICE / _UNITS).abs().round(6))
    if has_price and has_amount:
        # The total shows what was paid, unless it is on another footing, such as before tax.
        agree = _mostly(rows, _is_near(each, _PRICE), 0.3)
        return pl.coalesce(from_amount, _PRICE) if agree else pl.coalesce(_PRICE, from_amount)
    if has_amount:
        return _AMOUNT.abs() if money_is == "each" else from_amount
    return _PRICE if has_price else _REGULAR


def _discount_is(rows: pl.DataFrame) -> str | None:
    """The first reading of `discount` that gives round cuts, or else cuts that can be."""
    sold = rows.filter(_UNITS > 0, _PRICE > 0)
    usual = _PRICE.filter(_DISCOUNT.fill_null(0) == 0).median().over("sku")
    cut = sold.with_columns(usual=pl.coalesce(usual, _REGULAR)).filter(_DISCOUNT > 0)
    if cut.is_empty() or _mostly(cut, pl.col("usual") * 0.98 > _PRICE):  # it is already taken off
        return None
    readings = _DISCOUNTS
    for name, whole in zip(_PARTS_PAID, (1, 10, 100), strict=True):
        is_usual = _mostly(sold, _DISCOUNT.fill_null(0) == whole)
        if is_usual and not _mostly(cut, whole < _DISCOUNT, 0):
            readings = {name: _PARTS_PAID[name]}
    possible = {
        n: s for n, (_, s) in readings.items() if _mostly(cut, s.is_between(0, 1.001), 0.95)
    }
    for name, share in possible.items():
        is_round = ((share * 20 - (share * 20).round()).abs() < 0.1) & (share > 0.04)
        if _mostly(cut, is_round, 0.8):
            return name
    return next(iter(possible), "ignored")


def _is_before_tax(rows: pl.DataFrame) -> bool:
    taxed = rows.filter(pl.col("tax_rate") > 0.03, _PRICE > 0)
    return _mostly(taxed, _is_near(_PRICE * (1 + pl.col("tax_rate")), _REGULAR))


def _with_product(rows: pl.DataFrame, products: pl.DataFrame, wanted: set[str]) -> pl.DataFrame:
    columns = {"regular": "regular_price", "tax_rate": "tax_rate"}
    return rows.with_columns(
        of_product(rows, products, columns[name]).alias(name) for name in columns.keys() & wanted
    )


def has_other_days(rows: pl.DataFrame) -> bool:
    """Whether `days` cannot be the days that a row covers, since the next row comes too soon."""
    if not (rows["days"] > 1).any():
        return False
    spans = (
        rows.select(*DAY_KEY, "days")
        .head(_SAMPLE_ROWS)
        .unique(DAY_KEY, maintain_order=True)
        .sort(DAY_KEY)
    )
    gap = (pl.col("date").shift(-1) - pl.col("date")).dt.total_days().over(SHELF_KEY)
    return _mostly(
        spans.with_columns(gap=gap).filter(pl.col("days") > 1), pl.col("gap") < pl.col("days")
    )


def _in_words(key: str, value: str | bool) -> str:
    if reading := (_DISCOUNTS | _PARTS_PAID).get(str(value)):
        return f"discount is taken as {reading[0]}."
    return {
        "line_total": "price rises in step with units, so it is taken as the line's total.",
        "each": "amount does not rise with units, so it is taken as the price of one.",
        "ignored": "discount is ignored, since it is no part of the price.",
        "before_tax": "its prices are before tax, so each product's tax_rate is added.",
    }[key if value is True else str(value)]


def steps_to_price(
    rows: pl.DataFrame, products: pl.DataFrame, till: TillSettings, findings: Findings
) -> list[pl.Expr]:
    """The changes that make `price` what one unit cost the shopper."""
    sample = rows.gather_every(1 + rows.height // _SAMPLE_ROWS)
    sample, steps = _with_product(sample, products, {"regular", "tax_rate"}), list[pl.Expr]()

    def stated_or(key: str, guess: Callable[[pl.DataFrame], Any]) -> Any:
        if (stated := getattr(till, key)) is not None:
            return stated
        if value := guess(sample):
            findings.guessed["till", key] = value
            findings.note([f"sales: {_in_words(key, value)}"])
        return value

    if not (rows["price"].count() or rows["amount"].count()) and (rows["units"] > 0).any():
        findings.warn([_NO_PRICES])
    steps.append(_price_before_discount(sample, stated_or("money_is", _money_is)))
    sample = sample.with_columns(price=steps[-1])
    kind = stated_or("discount_is", _discount_is) if rows["discount"].count() else None
    if reading := (_DISCOUNTS | _PARTS_PAID).get(kind or ""):
        steps.append((_PRICE * (1 - reading[1].fill_nan(0).fill_null(0).clip(0, 1))).round(6))
        sample = sample.with_columns(price=steps[-1])
    if stated_or("before_tax", _is_before_tax):
        steps.append((_PRICE * (1 + pl.col("tax_rate").fill_null(0))).round(6))
    return steps


def with_prices_paid(
    rows: pl.DataFrame, products: pl.DataFrame, steps: list[pl.Expr]
) -> pl.DataFrame:
    for step in steps:
        rows = _with_product(rows, products, {*step.meta.root_names()}).with_columns(price=step)
    return rows.drop(*_SPENT, "regular", "tax_rate", strict=False)

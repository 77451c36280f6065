"""Tell the sales of stickered packs from the others. A lower price is not always a sticker."""

from collections.abc import Sequence

import polars as pl

from perish_solver.inputs.findings import Findings
from perish_solver.inputs.links import repeated
from perish_solver.inputs.meanings import Glossary
from perish_solver.names import DAY_KEY, SHELF_KEY

# A price this far below another is a cut, and not rounding or a small change of the list price.
_LEAST_CUT = 0.05
_DIP_DAYS = 3  # a lower price that lasts this long is a promotion
_ROUNDING = 0.011  # of a cut
_LEAST_LINES = 12  # to show what a product's or a price's lines are like
_FREE_SHARE = 0.25  # of a day's units at full price. Fewer are samples, and no promotion.
# A cut this shallow, on this share of the days that sold so much, has nothing to do with dates.
_STANDING_CUT, _STANDING_SHARE, _BUSY_UNITS = 0.15, 0.7, 5

_PRICE, _UNITS, _MARKED = pl.col("price"), pl.col("units"), pl.col("marked_down")
_CUT = 1 - _PRICE / pl.col("top")


def with_stated_cuts(lines: pl.DataFrame, glossary: Glossary) -> pl.DataFrame:
    """Use what a line's code and `reason` say. Add whether it `is_other_cut`, and so no sticker."""
    if "is_reduced" in lines.columns:
        lines = lines.with_columns(marked_down=pl.when("is_reduced").then(True).otherwise(_MARKED))
    if not lines["reason"].count():
        return lines.with_columns(is_other_cut=False)
    kind = pl.lit(glossary.of("discount", lines["reason"]))
    return lines.with_columns(
        marked_down=_MARKED.fill_null(pl.when(kind == "sticker").then(True)),
        promo=pl.col("promo").fill_null(pl.when(kind == "promotion").then(1.0)),
        is_other_cut=(kind == "standing").fill_null(False),
    )


def with_free_packs_promoted(lines: pl.DataFrame) -> pl.DataFrame:
    """The second pack of a two-for-one is often a line of its own, at 0."""
    is_free = (_PRICE == 0) & (_UNITS > 0)
    if not lines.select(is_free.any()).item():
        return lines
    share = (
        _UNITS.filter(is_free).sum() / _UNITS.filter(_PRICE.max() == _PRICE).clip(0).sum()
    ).over(DAY_KEY)
    return lines.with_columns(
        promo=pl.when(is_free, share >= _FREE_SHARE).then(1.0).otherwise("promo")
    )


def _is_below(price: pl.Expr, other: pl.Expr) -> pl.Expr:
    return (price < other * (1 - _LEAST_CUT)).fill_null(False)


def _usual_prices(sales: pl.DataFrame) -> pl.DataFrame:
    """For each day, the `top` price that anything sold at, and the same with short dips filled."""
    sold = sales.filter(_UNITS > 0)
    days = sold.group_by(DAY_KEY).agg(top=_PRICE.max()).sort(DAY_KEY)
    peaks = pl.col("top").rolling_max(_DIP_DAYS, center=True, min_samples=1)
    filled = peaks.rolling_min(_DIP_DAYS, center=True, min_samples=1)
    return days.with_columns(around=filled.over(SHELF_KEY))


def _could_be_sticker(standing: Sequence[float]) -> pl.Expr:
    is_standing = pl.any_horizontal(False, *((_CUT - cut).abs() < _ROUNDING for cut in standing))
    least = _UNITS.abs().min()
    is_multi_buy = (pl.len() >= _LEAST_LINES) & (least >= 2) & (_UNITS % least == 0).all()
    # Packs that are priced by their own weight hardly ever have the same price.
    is_by_weight = (pl.len() >= _LEAST_LINES) & (_PRICE.unique_counts().max() < pl.len() / 8)
    is_by_weight &= (_UNITS == 1).mean() > 0.8
    return (
        (pl.col("promo").fill_null(0) == 0)
        & (_PRICE > 0)
        & ~(pl.col("is_other_cut") | is_standing)
        & ~(is_multi_buy.over("sku", "price") | is_by_weight.over(SHELF_KEY))
    )


def _propose_standing(rows: pl.DataFrame, standing: Sequence[float], findings: Findings) -> None:
    is_shallow = _MARKED & (_CUT <= _STANDING_CUT + _ROUNDING)
    if not rows.select(is_shallow.any()).item():
        return
    busy = rows.filter(_UNITS.sum().over(DAY_KEY) >= _BUSY_UNITS)
    days = pl.struct(DAY_KEY).n_unique()
    least = max(_LEAST_LINES, _STANDING_SHARE * busy.select(days).item())
    cuts = busy.filter(is_shallow).group_by(cut=(_CUT * 40).round() / 40).agg(days=days)
    if found := sorted(cuts.filter(pl.col("days") >= least)["cut"]):
        findings.propose(
            ("till", "standing_discounts"),
            [f"{100 * cut:g}%" for cut in (*standing, *found)],
            f"sales: some packs sell at {found[0]:.0%} off nearly every day. That looks like a "
            "discount for members or staff, and no sticker.",
        )


def with_stickers_marked(
    sales: pl.DataFrame, standing: Sequence[float], findings: Findings
) -> tuple[pl.DataFrame, int]:
    """Fill `marked_down` in every row. Return too how many stickers had to be inferred.

    A row is a sticker if the same day sold at a higher price. So is a day or two at a price that
    the product has had as a sticker, since the stickered packs may be all that sell.
    """
    given = sales["marked_down"]
    if given.null_count() < sales.height or not repeated(sales, DAY_KEY).any():
        return sales.with_columns(given.fill_null(False)), 0
    rows = sales.join(_usual_prices(sales), on=DAY_KEY, how="left", maintain_order="left")
    rows, could_be = rows.with_columns(could_be=_could_be_sticker(standing)), pl.col("could_be")
    is_beside_higher = (could_be & _is_below(_PRICE, pl.col("top"))).fill_null(False)
    is_sticker_price = is_beside_higher.any().over("sku", "price")
    is_dip = could_be & is_sticker_price & _is_below(_PRICE, pl.col("around"))
    rows = rows.with_columns(marked_down=(is_beside_higher | is_dip).fill_null(False))
    _propose_standing(rows, standing, findings)
    return rows.select(sales.columns), int(rows["marked_down"].sum())

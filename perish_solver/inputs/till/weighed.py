"""Lines that ring a scale's label, turned into a weight at a price for each kilogram."""

import polars as pl

from perish_solver.inputs.findings import Findings

_UNITS, _PRICE, _REGULAR = pl.col("units"), pl.col("price"), pl.col("regular")
_LEAST_LINES = 10


def _with_products(lines: pl.DataFrame, weighed: pl.DataFrame) -> pl.DataFrame:
    """`regular` is null for a product that is not weighed."""
    regular = weighed.select("sku", regular="regular_price")
    return lines.join(regular, on="sku", how="left", maintain_order="left")


def with_label_prices(lines: pl.DataFrame) -> pl.DataFrame:
    """A till that records no money took what the label said."""
    if "label_price" not in lines.columns:
        return lines
    return lines.with_columns(
        _PRICE.fill_null(pl.when(pl.col("amount").is_null()).then("label_price"))
    )


def as_weights(lines: pl.DataFrame, products: pl.DataFrame, ring_as_one: bool) -> pl.DataFrame:
    """A line whose quantity is no whole number already has its weight."""
    weighed = products.drop_nulls("sale_unit")
    if weighed.is_empty() or not (ring_as_one or "label_price" in lines.columns):
        return lines
    label_price, label_weight = (
        pl.col(name) if name in lines.columns else pl.lit(None, pl.Float64)
        for name in ("label_price", "label_weight")
    )
    # With only the money to go by, a reduced pack passes for a lighter one.
    by_money = pl.when(ring_as_one, _PRICE > 0).then(_PRICE / _REGULAR)
    weight = pl.coalesce(label_weight, label_price / _REGULAR, by_money)
    is_label = _REGULAR.is_not_null() & (_UNITS % 1 == 0) & (weight > 0)
    # A label's price is rounded, and some tills list the price of a kilogram beside it.
    is_regular = ((_PRICE / weight / _REGULAR - 1).abs() < 0.01) | (_PRICE == _REGULAR)
    return (
        _with_products(lines, weighed)
        .with_columns(
            units=pl.when(is_label).then((_UNITS * weight).round(3)).otherwise(_UNITS),
            price=pl.when(is_label & is_regular)
            .then(_REGULAR)
            .when(is_label)
            .then((_PRICE / weight).round(2))
            .otherwise(_PRICE),
        )
        .drop("regular")
    )


def propose_labels(lines: pl.DataFrame, products: pl.DataFrame, findings: Findings) -> None:
    """Name weighed products whose lines are whole, at all manner of prices."""
    if (weighed := products.drop_nulls("sale_unit")).is_empty():
        return
    own = _with_products(lines.select("sku", "units", "price"), weighed).drop_nulls()
    found = own.group_by("sku").agg(
        rings_as_one=(pl.len() >= _LEAST_LINES)
        & ((_UNITS % 1 == 0).mean() > 0.9)
        & ((_PRICE == _REGULAR).mean() < 0.2)
        & (_PRICE.n_unique() >= _LEAST_LINES)
    )
    if skus := sorted(found.filter("rings_as_one")["sku"]):
        findings.propose(
            ("till", "labels_ring_as_one"),
            True,
            f"sales: {skus[0]!r} is weighed, but next to no line of it is near the regular price. "
            "Each label seems to ring as 1, at the price of that pack.",
        )

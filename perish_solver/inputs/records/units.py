"""Every quantity in the unit that its product is priced in: a pack, or a weight."""

from dataclasses import dataclass

import polars as pl

from perish_solver.inputs.keys import keyed_like
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.rows import Rows

_GRAMS = {"kg": 1000.0, "g": 1.0, "lb": 453.59237, "oz": 28.349523125}
_QUANTITIES = ("on_hand", "received", "units")
_SMALLEST_IN_GRAMS = 20  # a sale_unit from here on is no number of kilograms
_SPENT = ("unit", "case_size")

_MEANING, _WORD = pl.col("meaning"), pl.col("unit")


def _grams(unit: pl.Expr) -> pl.Expr:
    return unit.replace_strict(_GRAMS, default=None, return_dtype=pl.Float64)


def _factor() -> pl.Expr:
    """The product's own units in one of the row's. Null where nothing says."""
    in_word = _WORD.str.extract(r"\D(\d+)\W*$").cast(pl.Float64)
    sizes = (
        pl.when(size > 0).then(size)
        for size in (in_word, pl.col("case_size"), pl.col("usual_case"))
    )
    case, own, is_weighed = (
        pl.coalesce(sizes),
        pl.col("own_unit"),
        pl.col("sale_unit").is_not_null(),
    )
    # Where the stock names no unit, an ounce is of a pound, and a gram of a kilogram.
    assumed = pl.when(_MEANING.is_in(["lb", "oz"])).then(pl.lit("lb")).otherwise(pl.lit("kg"))
    priced_by = pl.coalesce(own, pl.when(is_weighed).then(assumed))
    return (
        pl.when(_WORD.is_null())
        .then(1.0)
        .when(_MEANING == "case")
        .then(case)
        .when(_MEANING == "box")
        .then(case.fill_null(1.0))
        .when(pl.coalesce(_MEANING, _WORD.str.to_lowercase()) == own)
        .then(1.0)
        .when(_MEANING == "dozen")
        .then(12.0)
        .when(_MEANING == "pack")
        .then(pl.when(~is_weighed | _grams(own).is_null() | pl.col("is_label")).then(1.0))
        .otherwise(_grams(_MEANING) / _grams(priced_by))
    )


def _why_not() -> pl.Expr:
    remedy = (
        pl.when(_MEANING == "case")
        .then(pl.lit("but no case_size says how many packs that is. Add it to the products."))
        .when(_MEANING.is_null())
        .then(pl.lit('which is not known. Set it to "pack", "case" or "kg" under [meanings.unit].'))
        .when(_MEANING == "pack")
        .then(pl.lit("but the product is stocked by weight. Give the weight."))
        .otherwise(pl.lit("but the product is not weighed. Give packs, or set its sale_unit."))
    )
    return pl.format("unit is '{}', {}", _WORD.str.head(60), remedy)


@dataclass(frozen=True)
class Units:
    products: pl.DataFrame  # sku, regular, sale_unit, usual_case and own_unit
    glossary: Glossary

    @classmethod
    def of(cls, products: pl.DataFrame, stock: pl.DataFrame, glossary: Glossary) -> "Units":
        """A product is priced in the unit that its stock is counted in, but for cases and grams."""
        named = stock.select("sku", "unit").drop_nulls().unique()
        named = named.join(stock.select("sku", "unit").filter(_WORD.is_null()), "sku", "anti")
        own = pl.coalesce(pl.lit(glossary.of("unit", named["unit"])), _WORD.str.to_lowercase())
        named = named.with_columns(own_unit=own).filter(~pl.col("own_unit").is_in(["case", "box"]))
        own, sale_unit = pl.col("own_unit"), pl.col("sale_unit")
        largest = named.group_by("sku").agg(own.sort_by(-_grams(own), own, nulls_last=True).first())
        rows = products.select("sku", "sale_unit", regular="regular_price", usual_case="case_size")
        rows = rows.join(largest, on="sku", how="left").with_columns(
            own_unit=pl.when(sale_unit >= _SMALLEST_IN_GRAMS)
            .then(own.fill_null("g"))
            .when(sale_unit.is_not_null())
            .then(own.replace({"g": "kg", "oz": "lb"}))
            .otherwise(own)
        )
        return cls(rows, glossary)

    def converted(self, table: Rows) -> Rows:
        """A till's line may be one label of a weighed product, which is left for later."""
        if not table.good["unit"].count():
            return table.having(table.good.drop(_SPENT))
        rows = table.good.with_columns(
            meaning=self.glossary.of("unit", table.good["unit"]), is_label=table.table == "sales"
        ).join(keyed_like(self.products, table.good), on="sku", how="left", maintain_order="left")
        factor = pl.col("factor")
        found = table.having(rows.with_columns(factor=_factor()))
        found = found.reject(factor.is_null(), "unknown_unit", _why_not())
        changes = [(pl.col(name) * factor).round(6) for name in _QUANTITIES if name in rows.columns]
        if table.table == "sales":
            # 450 g are rung at the price of a kilogram, and a case at its own.
            as_given, scaled = pl.col("price"), (pl.col("price") / factor).round(6)
            gap, scaled_gap = (
                (price / pl.col("regular")).log().abs() for price in (as_given, scaled)
            )
            changes.append(pl.when(scaled_gap < gap).then(scaled).otherwise(as_given))
        return found.having(
            found.good.with_columns(changes).select(table.good.columns).drop(_SPENT)
        )

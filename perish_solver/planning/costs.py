"""What each product costs to buy, to throw away and to mark down."""

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.planning.rules import labour_costs, rule
from perish_solver.runs.profit import COST, assumed_cost


def costed_products(chain: Chain) -> pl.DataFrame:
    """What a unit of each costs to buy and to throw away, and what marking it down costs."""
    margin = rule(chain.settings, lambda rules: rules.assumed_margin)
    products = chain.products.with_columns(assumed_cost=assumed_cost(margin))
    unit = pl.col("sale_unit").fill_null(1.0)
    products = products.with_columns(
        one_price=rule(chain.settings, lambda rules: rules.one_price, pl.Boolean)
    )
    return products.select(
        *("sku", "category", "regular_price"),
        **labour_costs(chain.settings, (pl.col("regular_price") * unit).median()),
        unit=unit,
        cost=COST,
        waste_cost=COST - pl.col("salvage_value").fill_null(0),
    )

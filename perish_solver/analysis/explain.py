"""Why one lot has its price."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import polars as pl

from perish_solver.inputs.settings import Rules
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.numerics.kernel_cache import NotCompiled, without_compiling
from perish_solver.planning.columns import column
from perish_solver.planning.overrides import NO_PIN
from perish_solver.planning.promotions import NO_PROMOTIONS
from perish_solver.planning.rungs import daily_sales
from perish_solver.runs.advice import Advice
from perish_solver.runs.lookup import Situation, in_state
from perish_solver.runs.schemas import SHOPPERS
from perish_solver.solving.protocol import LotState
from perish_solver.solving.request import PricingRequest
from perish_solver.solving.stored import stored_requests

DEMAND_SOURCES = {
    "table:store": "this store's row in the demand table",
    "table:all_stores": "the every-store row in the demand table",
    "fit:store": "a fit to this store's own sales",
    "fit:recent_sales": "this store's recent mean, since the fit was far from it",
    "fit:region": "this product's sales in the region's other stores",
    "fit:product": "this product's sales in other regions",
    "fit:category": "the sales of other products in its category",
    "fit:chain": "the sales of products in other categories",
}
_FROM_LOT = (
    *(*LOT_KEY, "name", "expiry_date", "regular_price"),
    *("alpha", "allowance", "note", "extrapolated", "restocked", "assumed_cost"),
    *("estimated", "current_price_source", "one_price"),
    *("override_price", "override_until", "override_reason", "override_cost"),
    *("expected_profit", "baseline_profit", "expected_revenue", "expected_displaced_margin"),
    *("pull_date", "promotion_price", "day_gain", "sibling_margin"),
    *("expected_waste", "baseline_waste"),
)
_FROM_DEMAND = ("daily_units", "demand_price", "elasticity", "elasticity_se")


@dataclass(frozen=True)
class _Change:
    rules: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)


def _price_if(request: PricingRequest, found: Situation, change: _Change) -> float:
    """The policy's price in this situation, had the lot been solved with the change."""
    rules = request.settings.rules(found.lot["category"]).model_copy(update=change.rules)
    settings = request.settings.model_copy(update={"categories": {"changed": rules}})
    changed = request.with_inputs(category=pl.lit("changed"), **change.inputs)
    (policy,) = replace(changed, settings=settings).tables("policy")
    state = in_state(found.lot["lot_id"], found.starts_at, found.on_hand, found.current_price)
    # Without the rule, the shelf may never show this price. The change then tells us nothing.
    return next(iter(policy.filter(state)["price"]), found.price)


def _relaxations(rules: Rules) -> dict[str, _Change]:
    """How to do without each rule."""
    deepest = max(rules.discounts, default=0)
    deeper = [tenths / 10 for tenths in range(1, 10) if tenths / 10 > deepest]
    return {
        "the override": _Change(inputs=NO_PIN),
        "a promotion": _Change(inputs=NO_PROMOTIONS),
        "max_visits": _Change(inputs={"visit_cost": 0.0, "closed_reviews": 0}),
        "siblings": _Change({"sibling_share": 0}),
        "one_price": _Change({"one_price": False}),
        "the floor": _Change({"min_cost_share": None}, {"min_price": pl.lit(None, pl.Float64)}),
        "markdown_only": _Change({"markdown_only": False}),
        "max_step": _Change({"max_step": None}),
        "markdown_days": _Change({"markdown_days": None}),
        "the cost of a price change": _Change({"change_cost": 0.0, "sticker_cost": 0.0}),
        "restocked": _Change({"restocked": False}),
        "the end of the ladder": _Change({"discounts": (*rules.discounts, *deeper)}),
    }


def _without_each_rule(request: PricingRequest, found: Situation) -> dict[str, Any]:
    """The rules whose removal would change this price, found by solving without each.

    One that calls for another solver is left untried, unless that solver is already compiled.
    """
    as_it_is, binding, untried = _price_if(request, found, _Change()), [], []
    for name, change in _relaxations(request.settings.rules(found.lot["category"])).items():
        try:
            with without_compiling():
                price = _price_if(request, found, change)
        except NotCompiled:
            untried.append(name)
            continue
        if price != as_it_is:
            binding.append({"rule": name, "price_without": price})
    return {"binding_rules": binding, "untried_rules": untried}


def _state(request: PricingRequest, found: Situation) -> LotState:
    lots = request.lots()
    periods, lot = request.periods(lots), lots["lot_id"].to_list().index(found.lot["lot_id"])
    return LotState(
        lots=lots,
        periods=periods,
        lot=lot,
        period=periods.starts_at[periods.of_lot(lot)].tolist().index(found.starts_at),
        stock=max(1, int(round(found.on_hand / (found.lot["sale_unit"] or 1), 6) + 0.5)),
        shelf_price=found.current_price,
    )


def _customers_to_come(state: LotState) -> float:
    """At the regular price, from now until the lot expires."""
    row, traffic = state.lots[state.lot], state.periods.traffic[state.periods.of_lot(state.lot)]
    return daily_sales(row, column(row, "regular_price")).item() * traffic[state.period :].sum()


def _other_stock(found: Situation) -> tuple[float, float]:
    """What is likely to be left of the older lots, and of the fresher. An expired one has none."""
    now = found.run.store_table("schedule", found.store).filter(
        sku=found.lot["sku"], starts_at=found.starts_at
    )
    left = dict(now.select("lot_id", pl.col("expected_stock").round(3)).collect().rows())
    lots = found.product["lot_id"].to_list()
    stocks, own = [left.get(lot, 0.0) for lot in lots], lots.index(found.lot["lot_id"])
    return round(sum(stocks[:own]), 3), round(sum(stocks[own + 1 :]), 3)


def explain(found: Situation) -> dict[str, Any]:
    run, (ahead, behind) = found.run, _other_stock(found)
    (request,) = stored_requests(run, found.product)
    lot, state = found.lot, _state(request, found)
    options, sale_unit = request.engine.options(state), lot["sale_unit"] or 1
    advice = Advice.of(run, *(pl.col(key) == lot[key] for key in SHELF_KEY))
    return {
        **{key: lot[key] for key in _FROM_LOT},
        **{key: getattr(found, key) for key in ("starts_at", "on_hand", "current_price", "price")},
        "currency": run.currency,
        "status": found.store["status"],
        "best_price": options[0].price,
        "demand_at_regular_price": _customers_to_come(state) * sale_unit,
        "stock_ahead": ahead,
        "stock_behind": behind,
        "demand": {
            **{key: lot[key] for key in _FROM_DEMAND},
            "source": lot["demand_source"],
            "from": DEMAND_SOURCES[lot["demand_source"].removesuffix("+prior")],
        },
        "shoppers": {key: lot[key] for key in SHOPPERS} if lot["restocked"] else None,
        "rungs": [asdict(each) | {"customers": each.customers * sale_unit} for each in options],
        **_without_each_rule(request, found),
        "advice": next(advice.shelves.iter_rows(named=True), None),
        "price_at_alpha_1": _price_if(request, found, _Change(inputs={"alpha": 1.0})),
    }

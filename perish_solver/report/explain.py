"""Why one lot has its price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from perish_solver.engines.backward import TIE
from perish_solver.engines.worth import worth_of_rungs
from perish_solver.planning.calendar import Periods, periods_of
from perish_solver.planning.continuous import problems_of, solve_queue
from perish_solver.planning.ladder import as_batch
from perish_solver.planning.rules import with_rules
from perish_solver.planning.rungs import column, daily_sales, ladders_of
from perish_solver.planning.stored import Problems, stored_problems
from perish_solver.tables.lookup import Situation
from perish_solver.tables.runs import Run

_SOURCES = {
    "table:store": "this store's row in the demand table",
    "table:all_stores": "the every-store row in the demand table",
    "fit:store": "a fit to this store's own sales",
    "fit:region": "this product's sales in the region's other stores",
    "fit:product": "this product's sales in other regions",
    "fit:category": "the sales of other products in its category",
    "fit:chain": "the sales of products in other categories",
}


@dataclass(frozen=True)
class _State:
    lots: pl.DataFrame  # the product's, with their rules
    periods: Periods
    i: int
    t: int
    stock: int  # in steps
    shelf: float


def _option(price: float, customers: float, value: float, barred: str | None) -> dict[str, Any]:
    return {"price": price, "customers": customers, "value": value, "barred_by": barred}


def _ladder_options(state: _State, problems: Problems) -> Iterator[dict[str, Any]]:
    i, t, ladders = state.i, state.t, ladders_of(state.lots, problems.settings)
    batch = as_batch(state.lots, state.periods, ladders)
    lot, rungs = batch.lots[i], batch.rungs[i]
    j = ladders.prices[i].tolist().index(state.shelf)
    for k, worth in enumerate(worth_of_rungs(batch, i, t, state.stock)):
        bars = {
            "markdown_only": k < rungs[j]["top"],
            "not on the ladder": not rungs[k]["offered"],
            "markdown_days": t < lot["first_markdown"] and not rungs[k]["early"],
            "max_step": k > rungs[j]["bottom"],
        }
        if k == j:
            bars = {"the floor or the regular price": not rungs[j]["holdable"]}
        cost = (lot["change_cost"] + lot["sticker_cost"] * state.stock) * (k != j)
        customers = batch.traffic[lot["first_period"] + t] * rungs[k]["lift"]
        barred = next((name for name, bars_it in bars.items() if bars_it), None)
        yield _option(ladders.prices[i, k], customers, worth - cost, barred)


def _continuous_options(state: _State) -> Iterator[dict[str, Any]]:
    """The engine's own price, beside the regular one and each tenth off it."""
    t, n, lots = state.t, state.stock, state.lots[state.i]
    queue = problems_of(state.lots, state.periods)[state.i :]
    problem, tables, regular = queue[0], solve_queue(queue)[0], lots["regular_price"].item()
    tenths = np.floor(regular * np.arange(0.1, 0.95, 0.1) * problem.ticks + 0.5) / problem.ticks
    least = max(min(problem.floors[t], regular), problem.pieces["low"].min())
    prices = np.unique(
        [*tenths[(tenths >= least) & (tenths < regular)], regular, tables.prices[t, n]]
    )[::-1]
    ahead = tables.values[t + 1]
    for price, chance in zip(
        prices, problem.rates[t] * daily_sales(lots, prices[None])[0], strict=True
    ):
        gain = min(1, chance) * (price - (ahead[n] - ahead[n - 1])) - problem.tolls[t]
        barred = "one customer a slot" if chance > 1 + 1e-9 and price < regular else None
        yield _option(price, chance, (ahead[n] + gain) * problem.step, barred)


def _ranked(
    options: list[dict[str, Any]], shelf: float | None, slack: float
) -> list[dict[str, Any]]:
    """Allowed prices first, by value. Ties go to the shelf price, then to the higher price."""
    best = max(option["value"] for option in options if not option["barred_by"])

    def rank(option: dict[str, Any]) -> tuple:
        loss = max(0, best - option["value"] - slack)
        return bool(option["barred_by"]), loss, option["price"] != shelf, -option["price"]

    return sorted(options, key=rank)


def _price_if(problems: Problems, found: Situation, rules: dict[str, Any], **facts: Any) -> float:
    """The policy's price in this situation, with some rules or facts changed."""
    own = problems.settings.rules(found.lot["category"]).model_copy(update=rules)
    settings = problems.settings.model_copy(update={"categories": {"own": own}})
    changed = problems.facts.with_columns(category=pl.lit("own"), **facts)
    (policy,) = replace(problems, facts=changed, settings=settings).tables("policy")
    return policy.filter(
        pl.col("lot_id") == found.lot["lot_id"],
        pl.col("starts_at") == found.starts_at,
        pl.lit(found.on_hand).is_between("stock_from", "stock_to"),
        pl.lit(found.current_price).is_between("current_from", "current_to"),
    )["price"].item()


def _binding_rules(problems: Problems, found: Situation) -> list[dict[str, Any]]:
    """Each rule whose removal would change this price, found by solving without it."""
    rules, none = problems.settings.rules(found.lot["category"]), pl.lit(None, pl.Float64)
    deeper = sorted(
        {
            *rules.discounts,
            *(d / 10 for d in range(1, 10) if d / 10 > max(rules.discounts, default=0)),
        }
    )
    relaxations: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "the floor": ({"min_cost_share": None}, {"min_price": none}),
        "markdown_only": ({"markdown_only": False}, {}),
        "max_step": ({"max_step": None}, {}),
        "markdown_days": ({"markdown_days": None}, {}),
        "the cost of a price change": ({"change_cost": 0, "sticker_cost": 0}, {}),
        "restocked": ({"restocked": False}, {}),
        "the end of the ladder": ({"discounts": tuple(deeper)}, {}),
    }
    prices = {
        name: _price_if(problems, found, own, **facts) for name, (own, facts) in relaxations.items()
    }
    return [{"rule": name, "price_without": p} for name, p in prices.items() if p != found.price]


def explain(run: Run, found: Situation) -> dict[str, Any]:
    (problems,), lot = stored_problems(run, found.product), found.lot
    lots = with_rules(problems.facts, problems.settings)
    periods, i = (
        periods_of(lots, problems.settings, problems.date),
        lots["lot_id"].index_of(lot["lot_id"]),
    )
    assert i is not None
    own, step = slice(periods.first[i], periods.first[i] + periods.count[i]), lot["sale_unit"] or 1
    t = periods.starts_at[own].tolist().index(found.starts_at)
    stock = max(1, int(round(found.on_hand / step, 6) + 0.5))
    state = _State(lots, periods, i, t, stock, found.current_price)
    on_ladder = problems.settings.engine == "ladder"
    options = list(_ladder_options(state, problems) if on_ladder else _continuous_options(state))
    scale = (options[0]["price"] + lots["penalty"][i] + abs(lot["salvage_value"])) * step * stock
    ranked = _ranked(options, found.current_price if on_ladder else None, TIE * scale * on_ladder)
    regular_sales = daily_sales(lots[i], column(lots[i], "regular_price")).item() * step
    shown = (
        "store_id",
        "sku",
        "lot_id",
        "name",
        "expiry_date",
        "regular_price",
        "alpha",
        "allowance",
    )
    return {
        **{key: lot[key] for key in (*shown, "note", "extrapolated")},
        **{key: getattr(found, key) for key in ("starts_at", "on_hand", "current_price", "price")},
        "currency": run.currency,
        "best_price": ranked[0]["price"],
        "demand_at_regular_price": regular_sales * periods.traffic[own][t:].sum(),
        "stock_ahead": lots["on_hand"][:i].sum(),
        "stock_behind": lots["on_hand"][i + 1 :].sum(),
        "demand": {
            **{
                key: lot[key]
                for key in ("daily_units", "demand_price", "elasticity", "elasticity_se")
            },
            "source": lot["demand_source"],
            "from": _SOURCES[lot["demand_source"].removesuffix("+prior")],
        },
        "rungs": [option | {"customers": option["customers"] * step} for option in ranked],
        "binding_rules": _binding_rules(problems, found),
        "price_at_alpha_1": _price_if(problems, found, {}, alpha=1.0),
    }

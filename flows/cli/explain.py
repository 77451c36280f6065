"""`perish explain`."""

from collections.abc import Iterator
from typing import Any

from flows.cli.options import Flag, Out, RunId, Where
from flows.cli.terminal import as_json, print_out, show_table
from perish_solver.money import money

_HABIT_SOURCES = {
    "product": "learnt from this product",
    "category": "learnt from its category",
    "chain": "learnt from the chain",
    "prior": "assumed",
    "table": "from the demand table",
    "set": "set by hand",
}


def explain(*, where: Where, out: Out, run: RunId = None, json: Flag = False) -> None:
    """Say why one lot has its price.

    Args:
        json: Print a JSON object.
    """
    from perish_solver.analysis import explain as reasons
    from perish_solver.runs.lookup import look_up
    from perish_solver.runs.reading import open_run

    shown = open_run(out, run)
    found = reasons.explain(look_up(shown, *vars(where.in_run(shown)).values()))
    if json:
        print(as_json(found))
    else:
        _show(found)


def _show(found: dict[str, Any]) -> None:
    print_out(
        f"{found['name'] or found['sku']}, store {found['store_id']}, lot {found['lot_id']}: "
        f"{money(found['price'])} {found['currency']}",
        "bold",
    )
    for line in (*_profit(found), *_stock(found), *_demand(found), ""):
        print_out(line)
    best = found["rungs"][0]["value"]
    rows = [
        [
            money(rung["price"]),
            f"{rung['customers']:,.2f}",
            f"{rung['value']:z,.2f}",
            f"{rung['value'] - best:+z,.2f}" if i else "best",
            rung["barred_by"] or "",
        ]
        for i, rung in enumerate(found["rungs"])
    ]
    show_table(["Price", "Demand this period", "Value", "Against best", "Barred by"], rows, left=0)
    for line in ("", *_limits(found), *_advice(found)):
        print_out(line)


def _profit(found: dict[str, Any]) -> Iterator[str]:
    yield (
        f"By expiry it should bring a profit of {found['expected_profit']:z,.2f}, "
        f"against {found['baseline_profit']:z,.2f} with no markdown."
    )
    costs = "costs" if found["assumed_cost"] is None else "assumed costs"
    margin = found["expected_displaced_margin"]
    displaced = f" and {margin:z,.2f} of margin taken from other packs"
    if margin < 0:
        displaced = f", plus {-margin:,.2f} of margin left to fresher stock"
    yield (
        f"That is revenue of {found['expected_revenue']:,.2f}, less {costs}"
        f"{displaced if found['restocked'] else ''}."
    )
    given_up = found["baseline_profit"] - found["expected_profit"]
    waste, otherwise = found["expected_waste"], found["baseline_waste"]
    if given_up >= 0.005 and waste < otherwise:
        yield f"It gives up {given_up:,.2f} to cut waste from {otherwise:,.1f} to {waste:,.1f}."


def _stock(found: dict[str, Any]) -> Iterator[str]:
    yield (
        f"At {found['starts_at']:%Y-%m-%d %H:%M} the shelf shows {money(found['current_price'])} "
        f"and holds {found['on_hand']:.15g}."
    )
    yield (
        f"At the regular {money(found['regular_price'])}, customers would take about "
        f"{found['demand_at_regular_price']:,.1f} by closing on {found['pull_date']}."
    )
    if found["promotion_price"] is not None:
        yield f"On the day of the run, a promotion has it at {money(found['promotion_price'])}."
    ahead, behind = (round(found[key], 1) for key in ("stock_ahead", "stock_behind"))
    if found["restocked"]:
        yield f"They also see {ahead:.15g} older, {behind:.15g} fresher, and later deliveries."
    elif ahead or behind:
        yield (
            f"Other lots share them: {ahead:.15g} ahead of it and {behind:.15g} behind, "
            "whose value is included below."
        )


def _habit(shoppers: dict[str, Any], name: str, form: str) -> str:
    error, source = shoppers[f"{name}_se"], shoppers[f"{name}_source"]
    spread = f" ± {error:{form}}" if error else ""
    return f"{shoppers[name]:{form}}{spread} ({_HABIT_SOURCES[source]})"


def _demand(found: dict[str, Any]) -> Iterator[str]:
    demand, shoppers = found["demand"], found["shoppers"]
    level = f"Demand is {demand['daily_units']:.4g} a day at {money(demand['demand_price'])}"
    if shoppers:
        yield f"{level}, from {demand['from']}."
        yield f"Of its shoppers, {_habit(shoppers, 'freshest_share', '.0%')} take the freshest."
        yield f"A cut of {_habit(shoppers, 'switch_cut', '.0%')} wins over half of those."
        yield f"A cut's elasticity is {_habit(shoppers, 'sticker_elasticity', '.2f')}."
        if shoppers["sibling_share"] is not None and found["sibling_margin"] is not None:
            yield f"Of those it brings, {_habit(shoppers, 'sibling_share', '.0%')} leave a sibling."
        return
    slope = (
        "given as points"
        if demand["elasticity"] is None
        else f"elasticity {demand['elasticity']:.2f}"
    )
    error = f" ± {demand['elasticity_se']:.2f}" if demand["elasticity_se"] else ""
    yield f"{level}, {slope}{error},\nfrom {demand['from']}."


def _in_words(rule: str) -> str:
    return "restocking" if rule == "restocked" else rule


def _limits(found: dict[str, Any]) -> Iterator[str]:
    if found["best_price"] != found["price"]:
        origin = "night" if found["status"] == "carried" else "release"
        yield f"An earlier {origin} set this price. Now it would be {money(found['best_price'])}."
    if found["override_price"] is not None:
        until = found["override_until"] or "it expires"
        why = f" ({found['override_reason']})" if found["override_reason"] else ""
        yield (
            f"An override pins it at {money(found['override_price'])} until {until}{why}, which "
            f"should cost {found['override_cost']:z,.2f}."
        )
    if found["one_price"]:
        yield "All the packs of this product have one price, so a cut falls on the fresh ones too."
    for bind in found["binding_rules"]:
        rule = _in_words(bind["rule"])
        yield f"Binding: without {rule}, the price would be {money(bind['price_without'])}."
    if not found["binding_rules"]:
        tried = " that was tried" if found["untried_rules"] else ""
        yield f"No rule{tried} binds: dropping any one of them leaves this price."
    for rule in map(_in_words, found["untried_rules"]):
        yield f"The price without {rule} needs another solver. `perish warm` compiles it."
    if found["alpha"] < 1:
        allowance = f"{found['allowance']:.15g} may go unsold with no penalty"
        yield f"With α = {found['alpha']:g}, {allowance}."
        yield f"At α = 1 the price would be {money(found['price_at_alpha_1'])}."
    if found["extrapolated"]:
        yield "The likely path leaves the range of prices that demand was estimated on."
    if found["note"]:
        yield f"Note: {found['note']}."


def _advice(found: dict[str, Any]) -> Iterator[str]:
    from perish_solver.runs.advice import CAUSES

    if advice := found["advice"]:
        gain = f"{advice['yearly_gain']:,.0f} {found['currency']}"
        yield f"\nAdvice for this shelf, worth about {gain} a year:"
        yield f"{CAUSES[advice['cause']]}. {advice['remedy']}"

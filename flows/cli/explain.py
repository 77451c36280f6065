"""`perish explain`."""

from typing import Any

from flows.cli.options import Flag, Out, RunId, Where
from flows.cli.terminal import as_json, print_out, show_table


def explain(*, where: Where, out: Out, run: RunId = None, json: Flag = False) -> None:
    """Say why one lot has its price.

    Args:
        json: Print a JSON object.
    """
    from perish_solver.analysis import explain as reasons
    from perish_solver.runs.lookup import look_up
    from perish_solver.runs.reading import open_run

    published = open_run(out, run)
    found = reasons.explain(published, look_up(published, *vars(where).values()))
    if json:
        print(as_json(found))
    else:
        _show(found)


def _show(found: dict[str, Any]) -> None:
    from perish_solver.exports.text import money

    name, demand = found["name"] or found["sku"], found["demand"]
    print_out(
        f"{name}, store {found['store_id']}, lot {found['lot_id']}: "
        f"{money(found['price'])} {found['currency']}",
        "bold",
    )
    print_out(
        f"At {found['starts_at']:%Y-%m-%d %H:%M} the shelf shows {money(found['current_price'])} "
        f"and holds {found['on_hand']:.15g}.\n"
        f"At the regular {money(found['regular_price'])}, customers would take about "
        f"{found['demand_at_regular_price']:,.1f} by closing on {found['expiry_date']}."
    )
    if found["stock_ahead"] or found["stock_behind"]:
        print_out(
            f"Other lots share them: {found['stock_ahead']:.15g} ahead of it and "
            f"{found['stock_behind']:.15g} behind, whose value is included below."
        )
    slope = (
        "given as points"
        if demand["elasticity"] is None
        else f"elasticity {demand['elasticity']:.2f}"
    )
    error = f" ± {demand['elasticity_se']:.2f}" if demand["elasticity_se"] else ""
    print_out(
        f"Demand is {demand['daily_units']:.4g} a day at {money(demand['demand_price'])}, "
        f"{slope}{error},\nfrom {demand['from']}.\n"
    )

    best = found["rungs"][0]["value"]
    rows = [
        [
            money(rung["price"]),
            f"{rung['customers']:,.2f}",
            f"{rung['value']:,.2f}",
            f"{rung['value'] - best:+z,.2f}" if i else "best",
            rung["barred_by"] or "",
        ]
        for i, rung in enumerate(found["rungs"])
    ]
    show_table(["Price", "Demand this period", "Value", "Against best", "Barred by"], rows, left=0)
    print_out()
    for bind in found["binding_rules"]:
        print_out(
            f"Binding: without {bind['rule']}, the price would be {money(bind['price_without'])}."
        )
    if not found["binding_rules"]:
        print_out("No rule binds: dropping any one of them leaves this price.")
    neutral = found["price_at_alpha_1"]
    print_out(
        f"With α = {found['alpha']:g}, {found['allowance']:.15g} may go unsold "
        "with no penalty.\n"
        f"At α = 1 the price would be {money(neutral)}."
    )
    if found["extrapolated"]:
        print_out("The likely path leaves the range of prices that demand was estimated on.")
    if found["note"]:
        print_out(f"Note: {found['note']}.")

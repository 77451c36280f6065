"""`perish whatif`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from flows.cli.options import CHART_FORMATS, Data, Date, Flag, Out, Several
from flows.cli.terminal import as_json, print_err, print_out, show_table
from perish_solver.errors import Refusal

Rows = list[dict[str, Any]]


def whatif(
    *,
    out: Out | None = None,
    data: Data | None = None,
    date: Date = None,
    changes: Annotated[Several[str], Parameter(name="--set")] = (),
    alpha: Several[float] = (),
    penalty: Several[float] = (),
    waste_target: str | None = None,
    to: Path | None = None,
    json: Flag = False,
) -> None:
    """Try other settings on the published lots, or on a data folder. Nothing is published.

    Args:
        changes: Settings to change, as in alpha.low_alpha=0.1 or "prices.discounts=[0.2, 0.4]".
        alpha: Values of α to sweep in every region. Default: 0 to 1, unless only --set is given.
        penalty: Values of penalty_share to sweep.
        waste_target: Find the α that keeps waste within this share of stock, such as 5%.
        to: Draw the frontier to this .html, .png, .svg or .pdf file.
        json: Print a JSON object.
    """
    from perish_solver.analysis import whatif as trials
    from perish_solver.exports.files import check_format
    from perish_solver.inputs.config.changes import parse_changes

    if not all(0 <= value <= 1 for value in alpha):
        raise Refusal("--alpha must be from 0 to 1.")
    if to:
        check_format(to, CHART_FORMATS)
    share, parsed = _share(waste_target), parse_changes(changes)
    scenario = _scenario(out, data, date)
    tried = scenario.changed(parsed)
    tables = {"current": scenario.totals()}
    if parsed:
        tables["changed"] = tried.totals()
    if alpha or penalty or to or not (parsed or waste_target):
        alphas = alpha or (() if penalty else trials.ALPHAS)
        tables["frontier"] = trials.frontier(tried, tables["current"], alphas, penalty)
    if share is not None:
        tables["target"] = trials.meet_target(tried, tables["current"], share)
    sampled = tried.sampled().lots
    if sampled < tried.lots and tables.keys() & {"frontier", "target"}:
        print_err(f"Sweeps are scaled up from a sample of {sampled:,} of the {tried.lots:,} lots.")

    results = {name: table.to_dicts() for name, table in tables.items()}
    if json:
        print(as_json(results))
    else:
        _show(results, scenario.settings.currency, share)
    if to:
        from perish_solver.report.frontier import write_frontier

        write_frontier(tables["frontier"], tables["current"], scenario.settings.currency, to)
        print_err(f"Wrote {to}")
    elif "frontier" in tables and not json:
        print_err("--to frontier.png draws this as a chart.")


def _share(text: str | None) -> float | None:
    from perish_solver.inputs.parsing.percentages import read_share

    if text is None:
        return None
    if (share := read_share(text)) is None or share >= 1:
        raise Refusal(f"--waste-target {text!r}: give a share of the stock, as 5% or 0.05.")
    return share


def _scenario(out: Path | None, data: Path | None, date: Any) -> Any:
    from perish_solver.analysis.whatif import Scenario
    from perish_solver.doubts.doubts import Leave
    from perish_solver.inputs.chain import read_chain
    from perish_solver.planning.checks import check_plan
    from perish_solver.runs.reading import open_run
    from perish_solver.solving.night import plan_chain

    if data:
        published = open_run(out) if out else None
        date = date or (published and published.date)
        plan = plan_chain(
            read_chain(data, date=date), date, published, Leave(stale=True, shrink=True)
        )
        check_plan(plan, allow_stale=True)
        return Scenario.planned(plan)
    if not out or date:
        raise Refusal("Give --out for the published lots, or --data (and any --date) for others.")
    return Scenario.published(open_run(out))


def _total(rows: Rows) -> dict[str, Any]:
    sums = {
        key: sum(row[key] for row in rows)
        for key in ("expected_profit", "expected_revenue", "expected_waste", "on_hand")
    }
    return sums | {"region_id": None, "name": "All"}


def _alpha_text(row: dict[str, Any]) -> str:
    if row.get("met") is False:
        return "none does"
    return f"{row['alpha']:g}" if "alpha" in row else ""


def _figures(row: dict[str, Any], against: dict[str, Any] | None, currency: str) -> dict[str, str]:
    """The row's figures by header, each with its change if there is a row to compare with."""
    figures = {}
    for name, unit in (("profit", f", {currency}"), ("waste", "")):
        key = f"expected_{name}"
        figures[name.capitalize() + unit] = f"{row[key]:,.2f}"
        if against:
            figures[f"Δ {name}"] = f"{row[key] - against[key]:+z,.2f}"
    figures["Of stock"] = f"{row['expected_waste'] / row['on_hand']:.1%}"
    return figures | {"Revenue": f"{row['expected_revenue']:,.2f}"}


def _show(results: dict[str, Rows], currency: str, share: float | None) -> None:
    current = {row["region_id"]: row for row in [*results["current"], _total(results["current"])]}
    titles = {
        "current": "The current settings",
        "changed": "The changed settings",
        "frontier": "The frontier of profit against waste",
        "target": f"The least costly α that keeps waste within {share or 0:.1%} of stock",
    }
    for name, rows in results.items():
        lines, previous = [], None
        for row in rows if name == "frontier" else [*rows, _total(rows)]:
            line = {"Region": row["name"] if row["region_id"] != previous else ""}
            line["α"] = _alpha_text(row)
            if name == "frontier":
                line["Penalty"] = f"{row['penalty_share']:g}"
            against = None if name == "current" else current[row["region_id"]]
            lines.append(line | _figures(row, against, currency))
            previous = row["region_id"]
        print_out(f"{titles[name]} (modelled)", "bold")
        show_table(list(lines[0]), [list(line.values()) for line in lines], left=1)
        if any(row.get("met") is False for row in rows):
            print_out(
                "Where none does, the least waste is shown. Try a higher penalty or deeper cuts."
            )
        print_out()

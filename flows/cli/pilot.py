"""Commands that plan a trial in the chain's own stores, and give its result."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from cyclopts import App

from flows.cli.options import Data, Date, Flag
from flows.cli.terminal import as_json, print_out, show_table, warn
from perish_solver.errors import Refusal, counted

if TYPE_CHECKING:
    from perish_solver.inputs.chain import Chain
    from perish_solver.pilot.design import Design

pilot = App(name="pilot", help="Try our prices against your own, in half of your stores.")
_USUAL_GAIN = 0.05  # of profit. A pilot that cannot see this much will seldom show anything.


def _show_reach(design: "Design") -> None:
    from perish_solver.pilot.design import MOST_WEEKS

    if (noise := design.noise["profit"]) is None:
        print_out(
            f"This shop is too small to tell: its {counted(design.history_days, 'day')} of records "
            "do not show what a pilot could detect. Plan again with more weeks or stores.",
            "bold",
        )
        return
    size = noise.detectable(design.weeks)
    print_out(f"It can detect a change of {size:.1%} in profit, four times in five.", "bold")
    if design.has_waste and (waste := design.noise["waste"]):
        print_out(f"For the cost of waste, that figure is {waste.detectable(design.weeks):.0%}.")
    rows = [
        (
            f"{smaller:.1%}",
            f"{noise.stores_for(smaller, design.weeks, design.stores):,}",
            noise.weeks_for(smaller) or f"over {MOST_WEEKS}",
        )
        for smaller in (size * 3 / 4, size / 2, size / 4)
    ]
    show_table(
        ["To detect", f"Stores, for {design.weeks} weeks", "Or weeks, in these stores"], rows, 0
    )
    if size > _USUAL_GAIN:
        print_out(
            "This shop is too small to tell a gain in profit of the usual size, which is under "
            f"{_USUAL_GAIN:.0%}. `perish simulate` gives a modelled gain instead.",
            "yellow",
        )


def _show_design(design: "Design", chain: "Chain") -> None:
    from perish_solver.pilot.result import caveats

    table, rules = design.table, chain.settings.pilot
    units = (
        "stores" if design.split == "store" else f"categories in {counted(design.stores, 'store')}"
    )
    ours = table.filter(arm="ours").height
    print_out(
        f"From {table['starts_on'][0]} to {table['ends_on'][0]}, {ours:,} of {table.height:,} "
        f"{units} get our prices. The rest are the control."
    )
    _show_reach(design)
    if rules.control == "calendar":
        steps = " ".join(map(str, chain.settings.calendar()))
        print_out(f"The control follows this calendar: {steps}. Set yours under [pilot].")
    if design.left_out:
        names = ", ".join(design.left_out[:20]) + "…" * (len(design.left_out) > 20)
        warn([f"These stores lack a week of recent sales, and are not in the pilot: {names}."])
    warn(caveats(chain, design.share_by_deliveries, design.has_waste))


@pilot.command(sort_key=0)
def plan(
    *,
    data: Data,
    date: Date = None,
    weeks: int = 8,
    by: Literal["store", "category"] | None = None,
    seed: int | None = None,
    to: Path | None = None,
) -> None:
    """Split the chain at random into ours and a control, and say what that can detect.

    Args:
        date: The pilot's first day. Default: the business date.
        weeks: How long it runs.
        by: Split whole stores, or each store's categories. Default: categories, unless a group of
            products spans several.
        seed: Draw the split that this number gave before.
        to: Write the pilot table here. In the data folder, as pilot.csv, it starts the pilot.
    """
    from perish_solver.exports.files import check_format, write_table
    from perish_solver.inputs.chain import read_records
    from perish_solver.pilot.design import MOST_WEEKS, design_pilot

    if not 1 <= weeks <= MOST_WEEKS or (seed or 0) < 0:
        raise Refusal(f"--weeks must be from 1 to {MOST_WEEKS}, and --seed at least 0.")
    if to:
        check_format(to, (".csv", ".xlsx", ".parquet"))
        if to.exists():
            raise Refusal(
                f"{to} exists, and a pilot's arms must not be drawn again. Move it first."
            )
    chain = read_records(data, date)
    warn(chain.warnings)
    seed = secrets.randbelow(1_000_000) if seed is None else seed
    design = design_pilot(chain, date or chain.settings.business_date(), weeks, by, seed)
    _show_design(design, chain)
    if to:
        write_table([design.table], to)
        print_out(f"Wrote {counted(design.table.height, 'row')} to {to}, with --seed {seed}.")
    else:
        print_out(f"Nothing is written. To start it, add: --to {data / 'pilot.csv'}", "bold")


def show_result(found: dict[str, Any]) -> None:
    from perish_solver.pilot.result import remarks
    from perish_solver.report.pilot import measures

    print_out(found["verdict"], "bold")
    interval = f"{found['confidence']:.1%} interval".replace(".0%", "%")
    headers = [
        "Ours against the control",
        "Change",
        interval,
        f"{found['currency']} a week",
        interval,
    ]
    rows = [(row.title, row.change, row.span, row.money, row.money_span) for row in measures(found)]
    show_table(headers, rows, left=1)
    for line in (*found["notes"], *remarks(found)):
        print_out(line, "yellow")


@pilot.command(sort_key=1)
def result(*, data: Data, date: Date = None, to: Path | None = None, json: Flag = False) -> None:
    """Compare the pilot's arms, from the records before the date.

    Args:
        to: Also write a page with a chart: .html.
        json: Print a JSON object.
    """
    from perish_solver.exports.files import check_format
    from perish_solver.inputs.chain import read_records
    from perish_solver.pilot.result import pilot_result
    from perish_solver.report.pilot import write_pilot

    if to:
        check_format(to, (".html",))
    chain = read_records(data, date)
    warn(chain.warnings)
    found = pilot_result(chain, date or chain.settings.business_date())
    if to:
        write_pilot(found, to)
    if json:
        print(as_json(found))
    else:
        show_result(found)

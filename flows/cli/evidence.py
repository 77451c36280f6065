"""Commands that learn demand from sales, and test it."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.backtest_tables import show_forecast, show_policies
from flows.cli.options import Data, Date, Flag, Several, calendar_of
from flows.cli.terminal import as_json, print_err, print_out, show_table, warn
from perish_solver.errors import Refusal, counted

if TYPE_CHECKING:
    from perish_solver.inputs.chain import Chain

_ONE_OFF = (
    "These products are restocked, but the policies are compared as if no more stock would come, "
    "which flatters every markdown. `perish simulate` is the fair comparison."
)


def _with_count_if_sound(data: Path, date: Date) -> "Chain":
    """The count helps to learn the shoppers' habits, but a fit can do without it."""
    from perish_solver.inputs.chain import has_table, read_chain

    with suppress(Refusal):
        if has_table(data, "inventory"):
            return read_chain(data, ("demand",), date)
    chain = read_chain(data, ("inventory", "demand"), date)
    if not chain.deliveries.is_empty():
        warn(["There is no usable inventory, so little can be learnt from deliveries and waste."])
    return chain


def fit(*, data: Data, to: Path, date: Date = None) -> None:
    """Write a demand table, fitted to the sales before the date.

    Args:
        to: The file to write: .csv, .xlsx or .parquet.
    """
    import polars as pl

    from perish_solver.demand.estimate import demand_table, rough_fits
    from perish_solver.exports.files import check_format, write_table
    from perish_solver.planning.checks import check_sales, rejected_lines

    check_format(to, (".csv", ".xlsx", ".parquet"))
    chain = _with_count_if_sound(data, date)
    check_sales(chain.lost_sales, chain.rejected, chain.settings)
    warn([*chain.warnings, *rejected_lines(chain.rejected)])
    date = date or chain.settings.business_date()
    if (table := demand_table(chain, date)) is None:
        raise Refusal(f"There are no usable sales before {date}. Check the date.")
    warn(rough_fits(table))
    if to.suffix.lower() == ".csv" and chain.settings.files.dialect("demand").decimal == ",":
        table = table.with_columns(
            pl.col(pl.Float64).cast(pl.String).str.replace(".", ",", literal=True)
        )
    write_table([table], to)
    print_out(f"Wrote {counted(table.height, 'row')} to {to}")
    counts = (
        table.group_by("source", "elasticity_source").len().sort("len", "source", descending=True)
    )
    show_table(["Level from", "Elasticity from", "Rows"], counts.rows())


def backtest(
    *,
    data: Data,
    date: Date = None,
    windows: int = 6,
    window_days: int = 28,
    calendar: Several[str] = (),
    json: Flag = False,
) -> None:
    """Test the demand forecast on past sales, and compare policies for one-off stock.

    Args:
        windows: How many back-to-back windows to forecast.
        window_days: The length of each.
        calendar: The fixed markdowns to compare with, each DAYS_LEFT[@TIME]=DISCOUNT, as in
            1=20% 0@18:00=50%. Default: that of [pilot], or 30% off on the last day, and 50% from
            its last review.
        json: Print a JSON object.
    """
    from perish_solver.analysis.accuracy import forecast_accuracy
    from perish_solver.analysis.backtest import compare_policies, has_restocked_lots
    from perish_solver.inputs.chain import has_table, read_records
    from perish_solver.planning.checks import check_plan
    from perish_solver.solving.night import plan_chain

    if not (1 <= windows <= 100 and 1 <= window_days <= 366):
        raise Refusal("--windows must be from 1 to 100, and --window-days from 1 to 366.")
    has_stock = has_table(data, "inventory")
    chain = read_records(data, date)
    date = date or chain.settings.business_date()
    steps = calendar_of(calendar, chain.settings)
    warn(chain.warnings)
    results: dict = {"forecast": None, "policies": None}
    try:
        results["forecast"] = forecast_accuracy(chain, date, windows, window_days)
    except Refusal as refusal:
        if not has_stock:
            raise
        print_err(f"No forecast is tested. {refusal}")
    if has_stock:
        plan = plan_chain(chain, date)
        check_plan(plan, allow_stale=True)
        if has_restocked_lots(plan):
            warn([_ONE_OFF])
        results["policies"] = compare_policies(chain, plan, steps, windows * window_days).to_dicts()
    else:
        print_err("There is no inventory, so no policies are compared.")
    if json:
        print(as_json(results | {"policies_are": "modelled"}))
        return
    if results["forecast"]:
        show_forecast(results["forecast"])
    if results["policies"]:
        show_policies(results["policies"], chain.settings.currency)

"""`perish simulate`."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from cyclopts import Parameter

from flows.cli.options import CHART_FORMATS, Data, Date, Flag, Several, calendar_of
from flows.cli.terminal import as_json, print_err, print_out, warn
from flows.cli.trial_tables import show_trial
from perish_solver.errors import Refusal

if TYPE_CHECKING:
    from perish_solver.simulator.shop import Shop
    from perish_solver.simulator.trial import Morning

ShopperKind = Literal["oldest", "mixed", "freshest", "logit", "quality"]
Ordering = Literal["top-up", "by-sales", "standing"]
Record = Literal[
    "deliveries",
    "waste",
    "promotions",
    "marked_down",
    "sold_out",
    "received",
    "current_price",
    "expiry_date",
    "shelf_life",
    "unit_cost",
]
_EVERY_KIND = get_args(ShopperKind)
_MOST_SHELVES = 10_000


def simulate(
    *,
    data: Data | None = None,
    date: Date = None,
    shoppers: Several[ShopperKind] = _EVERY_KIND,
    ordering: Ordering = "top-up",
    calendar: Several[str] = (),
    changes: Annotated[Several[str], Parameter(name="--set")] = (),
    weeks: int = 6,
    history_weeks: int = 16,
    never_marked_down: Flag = False,
    without: Several[Record] = (),
    count_error: float = 0.0,
    flaws: Several[str] = (),
    frictions: Several[str] = ("all",),
    refit_days: int = 7,
    stores: int = 6,
    products: int = 50,
    seed: int = 0,
    to: Path | None = None,
    write: Path | None = None,
    json: Flag = False,
) -> None:
    """Play a chain forward, shopper by shopper, under our prices and under fixed calendars.

    Args:
        data: A folder of input tables, whose products and demand to play. Default: a made-up chain.
        shoppers: The kinds to try. All take the oldest pack; half or nine in ten take the freshest
            unless a cut tempts them; a logit choice among dates; the best quality for the price.
        ordering: Top the stock up to the mean demand, or to recent sales, or order the same weekly.
        calendar: Your fixed markdowns, each DAYS_LEFT[@TIME]=DISCOUNT, as in 1=20% 0@18:00=50%.
            Default: that of [pilot], or 30% off on the last day, and 50% from its last review.
        changes: Settings to change, as in prices.sticker_cost=0.05.
        weeks: The length of the trial. With 0, only --write is done.
        history_weeks: The weeks of records before it, made under your calendar.
        never_marked_down: Make those records with no markdown.
        without: What the shop does not record. With no expiry_date, it knows only its totals.
        count_error: How wrong each night's counts are, as a share: 0.1 is a deviation of 10%.
        flaws: What else goes wrong in the shop or its records, each NAME or NAME=SIZE, as in theft
            deliveries_missing=10%. `all` is every one.
        frictions: What sets the shop apart from a tidy one: siblings, labour, skipped_stickers,
            promotions, large_cases, schedule_only and untidy_records; or all, or none.
        refit_days: How often demand is fitted again. The nightly run does it every day.
        stores: In the made-up chain.
        products: In each of its stores.
        seed: Another gives other shoppers, and another made-up chain.
        to: Draw the results to this .html, .png, .svg or .pdf file.
        write: Write the first kind's records, as they stand before the trial, to this new folder.
        json: Print a JSON object.
    """
    from perish_solver.exports.files import check_format
    from perish_solver.simulator.flaws import parse_flaws
    from perish_solver.simulator.folder import check_free
    from perish_solver.simulator.frictions import parse_frictions, with_frictions
    from perish_solver.simulator.scores import summary_of
    from perish_solver.simulator.trial import play_history, play_trial
    from perish_solver.simulator.verdict import verdict

    if weeks or not write or to:
        _check_range("--weeks", weeks, 2, 104)
    _check_range("--history-weeks", history_weeks, 1, 104)
    _check_range("--refit-days", refit_days, 1, 1000)
    _check_range("--seed", seed, 0, 2**32 - 1)
    if not 0 <= count_error <= 1:
        raise Refusal("--count-error must be from 0 to 1.")
    if {"expiry_date", "deliveries"} <= set(without) or {"expiry_date", "shelf_life"} <= set(
        without
    ):
        raise Refusal("--without expiry_date needs deliveries and shelf_life, to tell the dates.")
    wanted = parse_frictions(frictions)
    wanted_flaws = parse_flaws(flaws, wanted.flaws)
    if to:
        check_format(to, CHART_FORMATS)
    if write:
        check_free(write)
    if data:
        shop_for = _shops_like(data, date, changes, ordering, seed)
    else:
        shop_for = _made_up_shops(
            stores, products, wanted.large_cases, date, changes, ordering, seed
        )

    results: list[dict[str, Any]] = []
    for kind in dict.fromkeys(shoppers):
        shop = with_frictions(shop_for(kind), wanted)
        steps = calendar_of(calendar, shop.settings)
        past = [] if never_marked_down else steps
        start = play_history(shop, past, 7 * history_weeks, without, count_error, wanted_flaws)
        if write and not results:
            _write_folder(start, write)
        if not weeks:
            return
        trial = play_trial(start, steps, 7 * weeks, refit_days)
        results.append({"shoppers": kind, "ordering": ordering, **summary_of(trial)})
        if not json:
            show_trial(results[-1], with_notes=kind == shoppers[-1])
    if json:
        print(as_json({"trials": results, "verdict": verdict(results), "results_are": "simulated"}))
    else:
        print_out("\n".join(verdict(results)), "bold")
    if to:
        from perish_solver.report.trials import write_trials

        write_trials(results, to)
        print_err(f"Wrote {to}")


def _check_range(flag: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise Refusal(f"{flag} must be from {least} to {most:,}.")


def _made_up_shops(
    stores: int,
    products: int,
    large_cases: bool,
    date: dt.date | None,
    changes: tuple[str, ...],
    ordering: str,
    seed: int,
) -> Callable[[str], "Shop"]:
    from perish_solver.inputs.config.changes import changed_settings, parse_changes
    from perish_solver.simulator.kinds import SHOPPERS, Supply
    from perish_solver.simulator.made_up import SETTINGS, SLOW_MOVERS, Range, made_up_shop

    if min(stores, products) < 1 or stores * products > _MOST_SHELVES:
        raise Refusal(f"--stores × --products must be from 1 to {_MOST_SHELVES:,}.")
    settings = changed_settings(SETTINGS, parse_changes(changes))
    wanted = SLOW_MOVERS if large_cases else Range()
    wanted = replace(wanted, stores=stores, products=products, settings=settings)
    first_day = date or settings.business_date()
    return lambda kind: made_up_shop(SHOPPERS[kind], Supply(ordering), wanted, first_day, seed)


def _shops_like(
    data: Path, date: dt.date | None, changes: tuple[str, ...], ordering: str, seed: int
) -> Callable[[str], "Shop"]:
    from perish_solver.inputs.chain import has_table, read_chain
    from perish_solver.inputs.config.changes import changed_settings, parse_changes
    from perish_solver.planning.checks import rejected_lines
    from perish_solver.simulator.from_chain import shop_like
    from perish_solver.simulator.kinds import SHOPPERS, Supply, tastes_of

    chain = read_chain(data, () if has_table(data, "inventory") else ("inventory",), date)
    warn(rejected_lines(chain.rejected))
    chain = replace(chain, settings=changed_settings(chain.settings, parse_changes(changes)))
    first_day = date or chain.settings.business_date()
    shop = shop_like(chain, SHOPPERS["mixed"], Supply(ordering), first_day, seed)
    return lambda kind: replace(shop, tastes=tastes_of(SHOPPERS[kind], shop.labels, seed))


def _write_folder(start: "Morning", folder: Path) -> None:
    from perish_solver.exports.files import write_table
    from perish_solver.simulator.folder import chain_files

    tables, settings = chain_files(start)
    for name, table in tables.items():
        write_table([table], folder / f"{name}.csv")
    (folder / "pricing.toml").write_text(settings, "utf-8")
    print_err(f"Wrote a simulated chain to {folder}, to price on {start.records.shop.first_day}.")

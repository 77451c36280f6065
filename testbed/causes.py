"""Simulated shops with planted causes of waste, and what comes of following the advice."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perish_solver.advice.advice import YEAR, advise
from perish_solver.demand.estimate import restocking_alone
from perish_solver.names import SHELF_KEY, WEEKDAYS
from perish_solver.simulator.day import play_day
from perish_solver.simulator.flaws import NO_FLAWS, with_floor_flaws
from perish_solver.simulator.frictions import USUAL_FRICTIONS, Frictions, with_frictions
from perish_solver.simulator.kinds import ORDERING, SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.records import Recorder, as_chain
from perish_solver.simulator.shop import STANDING, State
from perish_solver.simulator.trial import Played, by_calendar, to_next_morning
from testbed.chains import DATE
from testbed.shops import LAST_DAY

CAUSES = ("case_too_large", "orders_too_high", "short_dated", "loses_money", "sells_out")
WELL_RUN = Range(6, 50, shelf_life=(5, 10), buyers=(2, 14), case_days=(0.3, 0.9))
UNTIDY = replace(USUAL_FRICTIONS, labour=0, large_cases=False)
_WARM_UP, _HISTORY = 28, 112


@dataclass(frozen=True)
class Kind:
    shoppers: str
    ordering: str  # one of the simulator's clerks, or of `_other_order`
    lead_days: int = 1
    delivery_days: tuple = tuple(range(7))
    frictions: Frictions = Frictions()  # noqa: RUF009 (it is frozen)
    without: tuple = ()
    calendar: tuple = LAST_DAY


KINDS = {
    "top-up": Kind("mixed", "top-up"),
    "by sales, two days ahead": Kind("logit", "by-sales", lead_days=2),
    "standing orders": Kind("oldest", "standing"),
    "min and max": Kind("freshest", "min-max"),
    "nearest case, no stickers": Kind("mixed", "nearest", calendar=()),
    "thrice a week": Kind("quality", "by-sales", delivery_days=(0, 2, 4)),
    "untidy": Kind("mixed", "by-sales", frictions=UNTIDY, without=("marked_down", "sold_out")),
    "no waste on record": Kind("freshest", "top-up", without=("waste",)),
}


@dataclass(frozen=True)
class Planted:
    kind: Kind
    shop: object
    extra: np.ndarray  # [shelf, weekday]: packs added to the stock that is ordered up to
    causes: np.ndarray  # of each shelf, or ""
    spare: np.ndarray | float = np.nan  # of each shelf that has been told what to keep


def _other_order(planted, state, weekday):
    """Two rules that the simulator's clerks and the advice's model both lack."""
    shelves, daily = planted.shop.shelves, np.maximum(state.usual_sales, 0.2)
    stock, case = state.packs.sum(axis=1), shelves["case_pack"]
    wanted = daily * shelves["forecast_bias"] * (shelves["weekday"][:, weekday] + shelves["safety"])
    wanted += planted.extra[:, weekday]
    if planted.kind.ordering == "min-max":
        cases = (stock < wanted) * np.ceil((wanted + daily / 2 - stock) / case)
    else:
        cases = np.maximum(np.rint((wanted + 1 - stock) / case), stock == 0)
    return cases * case


def _as_told(planted, state, day):
    """Enough for the sales until the delivery after this one, and the spare."""
    shelves, lead = planted.shop.shelves, planted.kind.lead_days
    weekdays = [planted.shop.date(day + later).weekday() for later in range(1, lead + 8)]
    comes = [weekday in planted.kind.delivery_days for weekday in weekdays]
    days = weekdays[: comes.index(True, lead)]
    wanted = shelves["buyers"] * shelves["weekday"][:, days].sum(axis=1) + planted.spare
    wanted -= state.packs.sum(axis=1) + state.on_order[:, : lead - 1].sum(axis=1)
    return comes[lead - 1] * np.ceil(wanted.clip(0) / shelves["case_pack"]) * shelves["case_pack"]


def _play(planted, state, days, records=None):
    shop, tallies = planted.shop, []
    pricer, safety = by_calendar(shop, list(planted.kind.calendar)), shop.shelves["safety"].copy()
    for day in days:
        arrives = shop.date(day + planted.kind.lead_days).weekday()
        shelves = shop.shelves.copy()
        shelves["safety"] = safety + planted.extra[:, arrives] / shelves["buyers"]
        till = play_day(replace(shop, shelves=shelves), state, day, pricer(state, day))
        if planted.kind.ordering not in ORDERING:
            state.on_order[:, 0] = _other_order(planted, state, arrives)
        told, orders = _as_told(planted, state, day), state.on_order[:, planted.kind.lead_days - 1]
        orders[:] = np.where(np.isnan(told), orders, told)
        state.on_order[shelves["case_pack"] > 999] = 0  # given up
        tallies.append(till.tally)
        to_next_morning(shop, state, till, day, records)
    return Played(shop, np.array(tallies))


def well_run(name, seed=0, wanted=WELL_RUN):
    kind, seed = KINDS[name], zlib.crc32(name.encode()) + seed
    clerk = kind.ordering if kind.ordering in ORDERING else "top-up"
    supply = Supply(clerk, kind.lead_days, kind.delivery_days, safety=0.6)
    shop = made_up_shop(SHOPPERS[kind.shoppers], supply, wanted, DATE, seed)
    shop = with_floor_flaws(with_frictions(shop, kind.frictions), kind.frictions.flaws)
    count = len(shop.shelves)
    return Planted(kind, shop, np.zeros((count, 7)), np.full(count, "", object))


def with_causes(planted):
    """A tenth of the products get each cause, in all stores or in some."""
    shop, extra, causes = planted.shop, planted.extra.copy(), planted.causes.copy()
    shelves, rng = shop.shelves.copy(), np.random.default_rng([shop.seed, 9])
    product = shop.labels["sku"].rank("dense").to_numpy() - 1
    drawn = rng.permutation(product.max() + 1)[product] % 10
    is_struck = (rng.random(product.max() + 1) < 0.5)[product] | (rng.random(len(product)) < 0.5)
    large, high, short, losing, low = ((drawn == i) & is_struck for i in range(5))
    size, is_standing = rng.uniform(size=len(product)), shelves["ordering"] == STANDING
    life, buyers = shelves["shelf_life"].copy(), shelves["buyers"].copy()

    shelves["buyers"][large] = (1 + 2 * size)[large]
    shelves["case_pack"][large] = (6 * np.ceil(shelves["buyers"] * life * 0.2))[large]
    shelves["forecast_bias"][high & is_standing] *= (1.3 + 0.4 * size)[high & is_standing]
    extra[high & ~is_standing] = (buyers * life * (0.4 + 0.3 * size))[high & ~is_standing, None]
    on_one_day = high & (product % 2 == 0)
    extra[on_one_day] *= 1.6 * (np.arange(7) == 4)
    shelves["shelf_life"][short] = np.maximum(2, life // 3)[short]
    shelves["buyers"][losing], shelves["case_pack"][losing] = (
        (0.5 + 0.3 * size)[losing] / life[losing],
        2,
    )
    shelves["forecast_bias"][low & is_standing] *= 0.65
    extra[low & ~is_standing] = -(buyers * (0.7 + 0.3 * size))[low & ~is_standing, None]
    for cause, struck in zip(CAUSES, (large, high, short, losing, low), strict=True):
        causes[struck] = cause
    return Planted(planted.kind, replace(shop, shelves=shelves), extra, causes)


def tables_of(planted, days=_HISTORY):
    state, kind = State.empty(planted.shop.shelves), planted.kind
    state.usual_sales[:] = planted.shop.shelves["buyers"]
    records = Recorder(planted.shop, kind.without, flaws=kind.frictions.flaws or NO_FLAWS)
    _play(planted, state, range(-days - _WARM_UP, -days))
    _play(planted, state, range(-days, 0), records)
    return records.tables(state, 0)


def advice_from(planted, tables):
    """Every shelf's row, with its number and its `planted` cause."""
    chain = as_chain(planted.shop, tables)
    shelves = planted.shop.labels.select(SHELF_KEY).with_row_index("shelf")
    shelves = shelves.with_columns(planted=pl.Series(planted.causes.tolist()))
    rows = advise(chain, restocking_alone(chain, DATE), DATE)
    return rows.join(shelves, on=SHELF_KEY, maintain_order="left")


def _followed(planted, advice):
    """From the published columns alone, as a buyer would."""
    shelves, spare = planted.shop.shelves.copy(), np.full(len(planted.causes), np.nan)
    for row in advice.iter_rows(named=True):
        shelf = shelves[row["shelf"]]
        days = [day in (row["weekdays"] or day) for day in WEEKDAYS]
        if row["cause"] == "case_too_large":
            shelf["case_pack"] = row["suggested_case"]
        elif row["cause"] == "short_dated":
            shelf["shelf_life"], shelf["days_short"] = row["suggested_life"], 0
        elif row["cause"] == "loses_money":
            shelf["case_pack"] = 1000
        elif row["suggested_spare"] is None:
            shelf["forecast_bias"] *= 1 + row["order_change"] * np.mean(days)
        else:
            spare[row["shelf"]] = row["suggested_spare"]
    return replace(planted, shop=replace(planted.shop, shelves=shelves), spare=spare)


def _yearly_profit(planted, days):
    state = State.empty(planted.shop.shelves)
    _play(planted, state, range(_WARM_UP))
    return _play(planted, state, range(_WARM_UP, _WARM_UP + days)).profit.mean(axis=0) * YEAR


def outcomes(planted, advice, days=364):
    """By cause: the gain that was promised, and what following it `brought` on other days."""
    before, rows = _yearly_profit(planted, days), []
    for (cause,), own in advice.drop_nulls("cause").group_by("cause"):
        brought = (_yearly_profit(_followed(planted, own), days) - before).sum()
        rows.append((cause, own.height, own["yearly_gain"].sum(), brought))
    columns = {"cause": str, "rows": int, "promised": float, "brought": float}
    return pl.DataFrame(rows, columns, orient="row").sort("cause")

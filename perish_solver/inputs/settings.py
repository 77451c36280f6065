"""The keys of pricing.toml, their defaults and their rules."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from perish_solver.inputs.config.markdown_calendar import Markdown, markdown_of
from perish_solver.inputs.config.meanings import Meanings, TillSettings
from perish_solver.inputs.config.shelf import Deliveries, ShelfSettings
from perish_solver.inputs.config.sources import Files, Source
from perish_solver.inputs.config.values import (
    Amount,
    AmountOrAuto,
    Clock,
    Country,
    Cut,
    Dates,
    Discounts,
    Elasticity,
    Factor,
    LastDigits,
    Minutes,
    Section,
    Share,
    Texts,
    Whole,
    YesNoOrAuto,
    Zone,
)
from perish_solver.limits import MAX_CALENDAR_STEPS, MAX_DAYS, MAX_REVIEWS
from perish_solver.money import decimals_of
from perish_solver.names import TableName
from perish_solver.zones import time_zone

EngineName = Literal["ladder", "continuous"]
# The rules that an engine cannot keep. A file that sets one is refused, by its line.
RULES_OUT_OF_REACH: dict[EngineName, tuple[str, ...]] = {
    "continuous": ("max_step", "change_cost", "sticker_cost", "one_price"),
}
# The ways to round a marked-down price. A category that sets one does without the others.
ROUNDINGS: dict[str, Any] = {"endings": (), "ends_in": (), "round_to": None}


def minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:])


class Alpha(Section):
    low_level: Amount | None = None
    high_level: Amount | None = None
    low_alpha: Share = 0.3
    high_alpha: Share = 1.0
    penalty_share: Factor = 0.5

    @model_validator(mode="after")
    def _rises(self) -> Self:
        low, high = self.low_level, self.high_level
        if (low is None) != (high is None):
            raise ValueError("set both low_level and high_level, or neither")
        if low is not None and high is not None and low >= high:
            raise ValueError("low_level must be below high_level")
        if self.low_alpha > self.high_alpha:
            raise ValueError("low_alpha must not be above high_alpha")
        return self


class Day(Section):
    review_times: tuple[Clock, ...] = Field(
        ("08:00", "14:00", "18:00"), min_length=1, max_length=MAX_REVIEWS
    )
    closes: Clock = "22:00"
    traffic: tuple[Share, ...] | None = None
    traffic_by_hour: Annotated[tuple[Amount, ...], Field(min_length=24, max_length=24)] | None = (
        None
    )
    slot_minutes: Whole = Field(5, ge=1, le=1440)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if any(a >= b for a, b in pairwise([*self.review_times, self.closes])):
            raise ValueError('review_times must rise, and end before closes (midnight is "24:00")')
        if self.traffic is not None and len(self.traffic) != len(self.review_times):
            raise ValueError("traffic needs one share for each of review_times")
        if self.traffic is not None and abs(sum(self.traffic) - 1) > 0.0101:
            raise ValueError(f"the traffic shares must add up to 1, not {sum(self.traffic):g}")
        return self

    def bounds(self) -> list[int]:
        """The minute of each review, and then that of closing."""
        return [minutes(time) for time in (*self.review_times, self.closes)]

    def _traffic_in(self, start: int, end: int) -> float:
        """An hour in which the shop opens or closes has all its traffic in its open part."""
        if not (hours := self.traffic_by_hour) or not any(hours):
            return end - start
        opens, *_, closes = self.bounds()
        open_minutes = [min(closes, 60 * hour + 60) - max(opens, 60 * hour) for hour in range(24)]
        by_minute = (hours[m // 60] / open_minutes[m // 60] for m in range(start, end))
        return sum(by_minute) + 1e-3 * sum(hours)  # no period is sure to have nobody

    def shares(self) -> list[float]:
        """Each review period's share of the day's traffic."""
        weights = self.traffic or [self._traffic_in(*span) for span in pairwise(self.bounds())]
        return [weight / sum(weights) for weight in weights]


class Prices(Section):
    discounts: Discounts = (0.1, 0.2, 0.3, 0.4, 0.5)
    decimals: Whole = Field(2, le=4)
    markdown_only: bool = True
    one_price: bool = False
    change_cost: AmountOrAuto = "auto"
    sticker_cost: AmountOrAuto = "auto"
    endings: tuple[Amount, ...] = Field((), max_length=100)
    ends_in: LastDigits = ()
    round_to: Annotated[Amount, Field(gt=0)] | None = None
    min_cost_share: Factor | None = None
    max_step: Annotated[Cut, Field(gt=0, le=1)] | None = None
    markdown_days: Annotated[Whole, Field(le=MAX_DAYS)] | None = None
    pull_days: Whole = Field(0, le=MAX_DAYS)
    last_days_appeal: tuple[Factor, ...] = ()
    restocked: YesNoOrAuto = "auto"
    assumed_margin: Annotated[Share, Field(lt=1)] = 0.35


class ShoppersSettings(Section):
    """A restocked shelf's shoppers. What is not set is learnt from the records."""

    freshest_share: Share | None = None
    any_date_share: Share | None = None
    switch_cut: Annotated[Cut, Field(ge=0.001, le=1)] | None = None
    switch_ageing: Annotated[Amount, Field(le=5)] | None = None
    sticker_elasticity: Elasticity | None = None
    sibling_share: Share | None = None


class Rules(Prices, ShoppersSettings):
    """What governs one category's lots. In the file it holds only the keys that differ."""

    penalty_share: Factor = 0.5


class PilotSettings(Section):
    """What a pilot's control gets."""

    control: Literal["calendar", "left_out"] = "calendar"
    calendar: Annotated[Texts, Field(max_length=MAX_CALENDAR_STEPS)] | None = None

    @field_validator("calendar")
    @classmethod
    def _are_steps(cls, steps: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return steps and tuple(str(markdown_of(step)) for step in steps)


class RunSettings(Section):
    keep_runs: Whole = Field(14, ge=2)
    keep_history_days: Whole = Field(400, ge=1, le=36_500)
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    dask_scheduler: str | None = None
    batch_above_stores: Whole = 150
    max_count_age_days: Whole = Field(2, le=36_500)
    max_sales_age_days: Whole = Field(7, ge=1, le=36_500)
    min_inventory_share: Share = 0.5
    deadline_minutes: Minutes = 180
    task_deadline_minutes: Minutes = 30
    notify_good_nights: bool = False


class Approval(Section):
    """When a run is held until someone approves it. The limits are on each day's new cuts."""

    always: bool = False
    max_share_cut: Share | None = None  # of the lots
    max_discount: Annotated[Cut, Field(ge=0, le=1)] | None = None
    max_markdown_value: Amount | None = None


class FitSettings(Section):
    prior_elasticity: Annotated[float, Field(ge=-10, le=10)] = -2.0
    country: Country | None = None
    holidays: dict[str, Dates] = Field(default_factory=dict)

    @field_validator("prior_elasticity")
    @classmethod
    def _falls(cls, value: float) -> float:
        if value == 0:
            raise ValueError("it must not be 0")
        return -abs(value)


class Settings(Section):
    timezone: Zone = "UTC"
    currency: str = Field("USD", min_length=1, max_length=12)
    engine: EngineName = "ladder"
    publish_days: Whole = Field(7, ge=1)
    max_rejected_share: Share = 0.05
    alpha: Alpha = Alpha()
    day: Day = Day()
    prices: Prices = Prices()
    shoppers: ShoppersSettings = ShoppersSettings()
    shelf: ShelfSettings = ShelfSettings()
    deliver: Deliveries = ()
    categories: dict[str, Rules] = Field(default_factory=dict)
    fit: FitSettings = FitSettings()
    run: RunSettings = RunSettings()
    approval: Approval = Approval()
    pilot: PilotSettings = PilotSettings()
    till: TillSettings = TillSettings()
    meanings: Meanings = Meanings()
    files: Files = Files()
    columns: dict[TableName, dict[str, Texts]] = Field(default_factory=dict)
    sources: dict[TableName, Source] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _decimals_of_currency(cls, values: Any) -> Any:
        currency, prices = values.get("currency"), values.get("prices", {})
        if not (isinstance(currency, str) and isinstance(prices, dict)):
            return values
        return {**values, "prices": {"decimals": decimals_of(currency), **prices}}

    def rules(self, category: str | None) -> Rules:
        """A category's own keys over those of [prices] and [shoppers]."""
        shared: dict[str, Any] = dict(self.prices) | dict(self.shoppers)
        shared["penalty_share"] = self.alpha.penalty_share
        section = self.categories.get(category or "")
        own = section.model_dump(exclude_unset=True) if section else {}
        rules = shared | (ROUNDINGS if own.keys() & ROUNDINGS else {}) | own
        # Such a till rounds for itself, so it could not charge a price with a chosen ending.
        is_rounded_by_till = self.shelf.takes_per_cent and not rules["one_price"]
        return Rules.model_construct(**rules | (ROUNDINGS if is_rounded_by_till else {}))

    def calendar(self) -> list[Markdown]:
        """The chain's own. By default 30% off on the last day, and 50% from its last review."""
        usual = "0=30%", f"0@{self.day.review_times[-1]}=50%"
        return [*map(markdown_of, usual if self.pilot.calendar is None else self.pilot.calendar)]

    def as_dict(self) -> dict[str, Any]:
        """With defaults written out, so that a stored copy does not depend on later ones."""
        categories = {
            name: own.model_dump(mode="json", exclude_unset=True)
            for name, own in self.categories.items()
        }
        return self.model_dump(mode="json") | {"categories": categories}

    def business_date(self, moment: dt.datetime | None = None) -> dt.date:
        """The day that a run at this moment prices: today in the chain, tomorrow after closing."""
        local = (moment or dt.datetime.now(dt.UTC)).astimezone(time_zone(self.timezone))
        closed = local.hour * 60 + local.minute >= minutes(self.day.closes)
        return local.date() + dt.timedelta(days=closed)

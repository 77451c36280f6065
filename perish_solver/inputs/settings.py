"""The keys of pricing.toml, their defaults and their rules."""

import codecs
import datetime as dt
import re
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from perish_solver.errors import suggestion
from perish_solver.inputs.parsing.percentages import as_cut, read_percentage
from perish_solver.limits import MAX_DAYS, MAX_DISCOUNTS, MAX_REVIEWS
from perish_solver.names import TableName

EngineName = Literal["ladder", "continuous"]
# The rules that an engine cannot keep. A file that sets one is refused, by its line.
RULES_OUT_OF_REACH: dict[EngineName, tuple[str, ...]] = {
    "continuous": ("max_step", "change_cost", "sticker_cost"),
}
time_zones = cache(available_timezones)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    return value


def _percent(value: Any) -> Any:
    if isinstance(value, str) and (share := read_percentage(value)) is not None:
        return share
    return _number(value)


def _is_bare(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cut(value: Any) -> Any:
    return as_cut(value) if _is_bare(value) else _percent(value)


def _cuts(values: Any) -> Any:
    values = values if isinstance(values, list | tuple) else [values]
    bare = [value for value in values if _is_bare(value) and value > 0]
    if 1 in bare:
        raise ValueError('1 could mean 1% or 100%: write "1%" or 0.01')
    if bare and min(bare) < 1 < max(bare):
        raise ValueError('this mixes shares and percentages: write each as 0.3 or as "30%"')
    return [_cut(value) for value in values]


def _factor(value: Any) -> Any:
    if _is_bare(value) and value > 10:
        raise ValueError(f'this is a share, where 1 is the whole: for {value}% write "{value}%"')
    return _percent(value)


def clock_time(value: Any) -> Any:
    if isinstance(value, dt.time):
        value = value.isoformat()
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", str(value).strip())
    if not match or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError('write a time from "00:00" to "24:00", such as "08:30"')
    return f"{int(match[1]):02}:{match[2]}"


def _yes_no_or_auto(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError('write true, false or "auto"') from None


def _either_sign(elasticity: float) -> float:
    return abs(elasticity)


def _zone(name: str) -> str:
    if name not in time_zones():
        hint = suggestion(name, time_zones())
        raise ValueError(f'use an IANA time zone, such as "Asia/Shanghai".{hint}')
    return name


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError('name an encoding, such as "utf-8", "cp1252" or "gb18030"') from None


def minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:])


Amount = Annotated[float, BeforeValidator(_number), Field(ge=0, le=1e12)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Share = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1)]
Factor = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1000)]
Minutes = Annotated[float, BeforeValidator(_number), Field(gt=0, le=100_000)]
Clock = Annotated[str, BeforeValidator(clock_time)]
Discounts = Annotated[
    tuple[Annotated[float, Field(ge=0, lt=1)], ...],
    BeforeValidator(_cuts),
    Field(max_length=MAX_DISCOUNTS),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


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

    def shares(self) -> list[float]:
        """Each review period's share of the day's traffic."""
        weights = self.traffic or [end - start for start, end in pairwise(self.bounds())]
        return [weight / sum(weights) for weight in weights]


class Prices(Section):
    discounts: Discounts = (0.1, 0.2, 0.3, 0.4, 0.5)
    decimals: Whole = Field(2, le=4)
    markdown_only: bool = True
    change_cost: Amount = 0.0
    sticker_cost: Amount = 0.0
    endings: tuple[Amount, ...] = Field((), max_length=100)
    min_cost_share: Factor | None = None
    max_step: Annotated[float, BeforeValidator(_cut), Field(gt=0, le=1)] | None = None
    markdown_days: Annotated[Whole, Field(le=MAX_DAYS)] | None = None
    last_days_appeal: tuple[Factor, ...] = ()
    restocked: Annotated[bool | Literal["auto"], BeforeValidator(_yes_no_or_auto)] = "auto"
    assumed_margin: Annotated[Share, Field(lt=1)] = 0.35


class Shoppers(Section):
    """A restocked shelf's shoppers. What is not set is learnt from the records."""

    freshest_share: Share | None = None
    any_date_share: Share | None = None
    switch_cut: Annotated[float, BeforeValidator(_cut), Field(ge=0.001, le=1)] | None = None
    switch_ageing: Annotated[Amount, Field(le=5)] | None = None
    sticker_elasticity: (
        Annotated[
            float, BeforeValidator(_number), Field(ge=-10, le=10), AfterValidator(_either_sign)
        ]
        | None
    ) = None


class Rules(Prices, Shoppers):
    """What governs one category's lots. In the file it holds only the keys that differ."""

    penalty_share: Factor = 0.5


class Run(Section):
    keep_runs: Whole = Field(14, ge=2)
    keep_history_days: Whole = Field(400, ge=1, le=36_500)
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    dask_scheduler: str | None = None
    batch_above_stores: Whole = 150
    max_count_age_days: Whole = Field(2, le=36_500)
    min_inventory_share: Share = 0.5
    deadline_minutes: Minutes = 180
    task_deadline_minutes: Minutes = 30
    notify_good_nights: bool = False


class Fit(Section):
    prior_elasticity: Annotated[float, Field(ge=-10, le=10)] = -2.0

    @field_validator("prior_elasticity")
    @classmethod
    def _falls(cls, value: float) -> float:
        if value == 0:
            raise ValueError("it must not be 0")
        return -abs(value)


class Dialect(Section):
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


class Files(Dialect):
    regions: Dialect = Dialect()
    stores: Dialect = Dialect()
    products: Dialect = Dialect()
    inventory: Dialect = Dialect()
    demand: Dialect = Dialect()
    sales: Dialect = Dialect()
    deliveries: Dialect = Dialect()
    waste: Dialect = Dialect()

    def dialect(self, table: str) -> Dialect:
        own = getattr(self, table)
        return Dialect(**{key: value or getattr(self, key) for key, value in own})


class Settings(Section):
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    currency: str = Field("USD", min_length=1, max_length=12)
    engine: EngineName = "ladder"
    publish_days: Whole = Field(7, ge=1)
    max_rejected_share: Share = 0.05
    alpha: Alpha = Alpha()
    day: Day = Day()
    prices: Prices = Prices()
    shoppers: Shoppers = Shoppers()
    categories: dict[str, Rules] = {}
    fit: Fit = Fit()
    run: Run = Run()
    files: Files = Files()
    columns: dict[TableName, dict[str, str]] = {}

    def rules(self, category: str | None) -> Rules:
        """A category's own keys over those of [prices] and [shoppers]."""
        shared: dict[str, Any] = dict(self.prices) | dict(self.shoppers)
        shared["penalty_share"] = self.alpha.penalty_share
        own = self.categories.get(category or "")
        return Rules.model_construct(**shared | (own.model_dump(exclude_unset=True) if own else {}))

    def as_dict(self) -> dict[str, Any]:
        """With defaults written out, so that a stored copy does not depend on later ones."""
        categories = {
            name: own.model_dump(mode="json", exclude_unset=True)
            for name, own in self.categories.items()
        }
        return self.model_dump(mode="json") | {"categories": categories}

    def business_date(self, moment: dt.datetime | None = None) -> dt.date:
        """The day that a run at this moment prices: today in the chain, tomorrow after closing."""
        local = (moment or dt.datetime.now(dt.UTC)).astimezone(ZoneInfo(self.timezone))
        closed = local.hour * 60 + local.minute >= minutes(self.day.closes)
        return local.date() + dt.timedelta(days=closed)

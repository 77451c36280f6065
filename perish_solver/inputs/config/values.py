"""The kinds of value that a setting can take, as people write them."""

import codecs
import datetime as dt
import re
from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.parsing.percentages import as_cut, read_cut, read_percentage
from perish_solver.limits import MAX_DISCOUNTS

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
    if isinstance(value, str) and (cut := read_cut(value)) is not None:
        return cut
    return as_cut(value) if _is_bare(value) else _number(value)


def _several(values: Any) -> Any:
    return values if isinstance(values, list | tuple) else [values]


def _cuts(values: Any) -> Any:
    values = _several(values)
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


def time_of_flag(flag: str, text: str) -> dt.time:
    """24:00 stands for the day's last minute."""
    try:
        return dt.time.fromisoformat(min(clock_time(text), "23:59"))
    except ValueError as error:
        raise Refusal(f"{flag} {text!r}: {error}.") from None


def _yes_no_or_auto(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError('write true, false or "auto"') from None


def _amount_or_auto(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return TypeAdapter(Amount).validate_python(value)
    except ValidationError:
        raise ValueError('write a finite amount that is 0 or more, or "auto"') from None


def _either_sign(elasticity: float) -> float:
    return abs(elasticity)


def _zone(name: str) -> str:
    if name not in time_zones():
        hint = suggestion(name, time_zones())
        raise ValueError(f'use an IANA time zone, such as "Asia/Shanghai".{hint}')
    return name


def _country(code: str) -> str:
    """Such as DE, or DE-BY with its state. "none" is for no public holidays."""
    if (code := code.strip().upper()) == "NONE":
        return "none"
    import holidays  # slow to import

    country, _, part = code.partition("-")
    try:
        holidays.country_holidays(country, subdiv=part or None)
    except NotImplementedError:
        raise ValueError(
            'use a country\'s ISO code, such as "DE", or "DE-BY" with its state'
        ) from None
    return code


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError('name an encoding, such as "utf-8", "cp1252" or "gb18030"') from None


Amount = Annotated[float, BeforeValidator(_number), Field(ge=0, le=1e12)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Share = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1)]
Factor = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1000)]
Minutes = Annotated[float, BeforeValidator(_number), Field(gt=0, le=100_000)]
Clock = Annotated[str, BeforeValidator(clock_time)]
Cut = Annotated[float, BeforeValidator(_cut)]
Elasticity = Annotated[
    float, BeforeValidator(_number), Field(ge=-10, le=10), AfterValidator(_either_sign)
]
YesNoOrAuto = Annotated[bool | Literal["auto"], BeforeValidator(_yes_no_or_auto)]
AmountOrAuto = Annotated[float | Literal["auto"], BeforeValidator(_amount_or_auto)]
Zone = Annotated[str, AfterValidator(_zone)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Country = Annotated[str, AfterValidator(_country)]
Dates = Annotated[tuple[dt.date, ...], BeforeValidator(_several), Field(max_length=1000)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_several)]
LastDigits = Annotated[
    tuple[Annotated[Whole, Field(le=9999)], ...], BeforeValidator(_several), Field(max_length=100)
]
Discounts = Annotated[
    tuple[Annotated[float, Field(ge=0, lt=1)], ...],
    BeforeValidator(_cuts),
    Field(max_length=MAX_DISCOUNTS),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

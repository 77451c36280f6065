"""Part a date from the time of day that is written after it."""

import datetime as dt

import polars as pl

_TIME = (
    r"(?i)^(?<day>.*?)(?:(?:T|,? +)(?:(?<noon>[上下])午 ?)?(?<hour>\d{1,2}):(?<minute>\d\d)"
    r"(?::\d\d(?:[.,]\d+)?)? ?(?<half>[AP]M)? ?(?<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$"
)
# Other ways to write a time, and what each becomes.
_RESPELT = {
    r"(\d{1,2})[時时点](\d\d)分?$": " ${1}:${2}",
    r"(\d{1,2})[時时点]$": " ${1}:00",
    r"([日号])([\d上下])": "${1} ${2}",
    r"(?i) (\d{1,2}) ?([AP]M)$": " ${1}:00${2}",
    r"(?i) (\d{1,2})[h.:](\d\d)(?: ?Uhr| ?h)$| (\d{1,2})h(\d\d)$": " ${1}${3}:${2}${4}",
    r"^(20\d{6})[T ]?([012]\d)([0-5]\d)(?:[0-5]\d)?$": "${1} ${2}:${3}",
}
_SERIAL_WITH_TIME = r"^(\d{5})[.,](\d+)$"
_UTC = ("Z", "UTC", "GMT", "+00", "+0000", "+00:00")
# Systems write these beside a date that has no time.
NO_TIME = (dt.time(0, 0), dt.time(23, 59))


def unless_no_time(time: pl.Expr) -> pl.Expr:
    return pl.when(~time.is_in(NO_TIME)).then(time)


def split_time(text: pl.Series) -> pl.DataFrame:
    """For each text: `day`, its `time` if any, and whether that `is_utc`."""
    for pattern, plain in _RESPELT.items():
        text = text.str.replace(pattern, plain)
    parts = text.str.replace(_SERIAL_WITH_TIME, "${1}").str.extract_groups(_TIME).struct.unnest()
    fraction = ("0." + text.str.extract(_SERIAL_WITH_TIME, 2)).cast(pl.Float64)
    hour, minute = (pl.col(name).cast(pl.Int64, strict=False) for name in ("hour", "minute"))
    half = pl.coalesce("half", "noon").str.to_uppercase()
    hour = pl.coalesce(hour % 12 + 12 * half.is_in(["PM", "下"]), hour)
    written = pl.when((hour <= 24) & (minute < 60)).then(60 * hour + minute)
    minutes = pl.coalesce(written, (fraction * 1440).round().cast(pl.Int64)) % 1440
    return parts.select(
        "day",
        time=pl.time(minutes // 60, minutes % 60),
        is_utc=pl.col("zone").str.to_uppercase().is_in(_UTC).fill_null(False),
    )


def read_times(text: pl.Series) -> pl.Series:
    """Times that stand alone. A spreadsheet puts a date before them, which is dropped."""
    return split_time("on " + text.str.normalize("NFKC"))["time"]

"""Files that hold the same days, and counts of the same lot. The newest one counts."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.keys import keyed_like
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.sources.files import DATE_IN_NAME, date_in_name
from perish_solver.inputs.sources.sheets import Sheet

# Two counts of a lot that are closer than this are of two places, such as shelf and back room.
_ONE_ROUND = dt.timedelta(hours=2)
_DAY = ["store_id", "date"]


def without_older_counts(inventory: Rows, suffix: str = "") -> Rows:
    """`suffix` is that of the typed columns, while a sheet is read."""
    rows, counted_on = inventory.good, pl.col(f"counted_on{suffix}")
    if f"counted_on{suffix}" not in rows.columns or not rows.select(counted_on.count()).item():
        return inventory
    has_times = "counted_time" in rows.columns
    time = pl.col("counted_time").fill_null(pl.time(0)) if has_times else pl.time(0)
    moment, names = (
        counted_on.dt.combine(time),
        ("store_id", "sku", "expiry_date", "made_on", "lot_id"),
    )
    if rows.select(moment.max() - moment.min() <= _ONE_ROUND).item():
        return inventory
    lot = [name + suffix for name in names if name + suffix in rows.columns]
    is_older = moment.max().over(lot) - moment > _ONE_ROUND
    return inventory.reject(is_older, "older_count", "the lot has a newer count.", fault=False)


def _store_days(rows: pl.DataFrame) -> pl.DataFrame:
    """For each file, store and day: its `rows`, a `mark` of what they hold, and their times."""
    mark = pl.struct("sku", "units" if "units" in rows.columns else "on_hand").hash() // 2**32
    names = [name for name in ("time", "time_in_date") if name in rows.columns]
    time = pl.coalesce(*names, pl.lit(None, pl.Time))
    dated = rows if "date" in rows.columns else rows.with_columns(date=pl.lit(None, pl.Date))
    return dated.group_by("file", *_DAY).agg(
        rows=pl.len(), mark=mark.sum(), first=time.min(), last=time.max()
    )


@dataclass
class Repeats:
    """Sees a table's rows go by, and then says which a newer file holds again.

    A file repeats another if their names differ only in a date, or if half of the days that they
    share are the same in both. Otherwise they are parts, such as two tills, and are added up.
    """

    _days: list[pl.DataFrame] = field(default_factory=list)
    _written: dict[str, int] = field(default_factory=dict)

    def see(self, sheet: Sheet, rows: pl.DataFrame) -> None:
        self._written[sheet.file] = sheet.written_at
        self._days.append(_store_days(rows))

    def _files(self, days: pl.DataFrame) -> pl.DataFrame:
        """Each with its `age` (0 is the oldest), and its `series` if its name has a date."""
        last_days = dict(days.group_by("file").agg(pl.col("date").max()).rows())

        def age(file: str) -> tuple:
            named = date_in_name(file)
            day = named or last_days[file] or dt.date.min
            return day, file if named else "", self._written[file], file

        files = sorted(last_days, key=age)
        series = [
            DATE_IN_NAME.sub("*", file) if DATE_IN_NAME.search(file) else None for file in files
        ]
        schema = {"file": pl.String, "series": pl.String}
        return pl.DataFrame([files, series], schema, orient="col").with_row_index("age")

    def superseded(self) -> pl.DataFrame:
        """`file`, `store_id` and `date`."""
        if not self._days:
            return pl.DataFrame()
        days = pl.concat(self._days).group_by("file", *_DAY)
        found = days.agg(pl.sum("rows", "mark"), pl.min("first"), pl.max("last"))
        found = found.filter(pl.len().over(_DAY) > 1).join(self._files(found), on="file")
        pairs = found.join(found, on=_DAY, suffix=" newer", nulls_equal=True)
        pairs = pairs.filter(pl.col("age") < pl.col("age newer"))
        is_same = pl.col("mark") == pl.col("mark newer")
        is_repeat = (pl.col("series") == pl.col("series newer")).fill_null(False)
        is_repeat |= (is_same.mean() >= 0.5).over("file", "file newer")
        # A few late lines, or the rest of a day that the older file began, add to it.
        adds = (2 * pl.col("rows newer") < pl.col("rows")) & pl.col("date").is_not_null()
        adds |= (pl.col("first newer") > pl.col("last")).fill_null(False)
        return pairs.filter(is_repeat, ~adds).select("file", *_DAY).unique()


def without_repeats(rows: pl.DataFrame, superseded: pl.DataFrame) -> pl.DataFrame:
    if superseded.is_empty():
        return rows
    key = [name for name in superseded.columns if name in rows.columns]
    return rows.join(
        keyed_like(superseded, rows), on=key, how="anti", nulls_equal=True, maintain_order="left"
    )


def repeat_notes(table: str, superseded: pl.DataFrame) -> list[str]:
    if superseded.is_empty():
        return []
    files = counted(superseded["file"].n_unique(), "file")
    return [
        f"{table}: newer files repeat some of {files}. For each store and day, the newest counts."
    ]

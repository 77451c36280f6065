"""Sales, deliveries or waste with a column for each day, turned into a row for each."""

import datetime as dt
from dataclasses import replace

import polars as pl

from perish_solver.inputs.parsing.dates import DateColumn
from perish_solver.inputs.schemas import required
from perish_solver.inputs.sources.sheets import Sheet
from perish_solver.inputs.sources.vocabulary import meanings

_OF_ONE_DAY = {"date", "units", "amount", "discount"}  # beside the days, these are their sums


def _days(sheet: Sheet, today: dt.date) -> tuple[list[int], bool]:
    """The positions of the headers that are dates, and whether they are a week apart."""
    column = DateColumn(pl.Series([*sheet.titles.values()], dtype=pl.String), today)
    readings = [column.moments(order, "UTC") for order in sorted(column.orders())]
    dates = set(readings[0]["value"]) if readings else set()
    gaps = (moments["date"].sort().diff().drop_nulls().dt.total_days() for moments in readings)
    return [i for i, title in sheet.titles.items() if title in dates], any(
        set(g) == {7} for g in gaps
    )


def in_rows(sheet: Sheet, table: str, today: dt.date) -> Sheet:
    """Any other sheet comes back as it is. An empty cell makes no row."""
    with_digits = sum(any(map(str.isdigit, title)) for title in sheet.titles.values())
    if "date" not in required(table) or table == "movements" or with_digits < 2:
        return sheet
    days, is_weekly = _days(sheet, today)
    if len(days) < 2:
        return sheet
    header = [
        None if i in days or _OF_ONE_DAY.intersection(meanings(title or "", table)) else title
        for i, title in enumerate(sheet.header)
    ]
    added = {"date": len(header), "units": len(header) + 1}
    date, units = (str(position) for position in added.values())
    cells = [str(i) for i in days]
    kept = [name for name in sheet.body.collect_schema() if name.split()[0] not in cells]
    body = (
        sheet.body.with_columns(pl.col(cells).cast(pl.String))
        .unpivot(cells, index=kept, variable_name=date, value_name=units)
        .filter(pl.col(units).str.strip_chars(" -–") != "")
        .with_columns(
            pl.col(date).replace({str(i): sheet.titles[i] for i in days}),
            pl.lit(7).alias(str(len(header) + 2)),
        )
        .sort("line", date)
    )
    header += [*added, "days" if is_weekly and table == "sales" else None]
    return replace(sheet, header=header, body=body.collect().lazy(), rows_on_disk=0)

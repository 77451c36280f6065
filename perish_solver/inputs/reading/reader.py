"""The one way in for every table: sheets → grids → typed cells → rows that obey the schema."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import polars as pl

from perish_solver.errors import Refusal, counted
from perish_solver.inputs.findings import Findings
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.cells import Converter, tidy
from perish_solver.inputs.reading.repeats import (
    Repeats,
    repeat_notes,
    without_older_counts,
    without_repeats,
)
from perish_solver.inputs.reading.report_rows import data_rows
from perish_solver.inputs.records.deliveries import as_received
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.schemas import (
    KEYS,
    RECORDS,
    broken_rule,
    columns_of,
    dtypes_of,
    kinds_of,
    trait,
)
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources.formats import reading
from perish_solver.inputs.sources.grids import Grid, grid_of
from perish_solver.inputs.sources.headers import Headers
from perish_solver.inputs.sources.implied import matched
from perish_solver.inputs.sources.sheets import Opener, Sheet
from perish_solver.inputs.stock.held import without_held_stock
from perish_solver.inputs.stock.lots import without_empty_lots
from perish_solver.inputs.till.lines import without_cancelled

# An empty cell here lifts a floor or a category's rules.
_GUARDS = ("min_price", "unit_cost", "category")
_OTHER = "other file"
_FAILED_CELL = (
    "holds an error, or a formula with no stored result. Mend it, or open the file in a "
    "spreadsheet and save it again."
)


class Read(NamedTuple):
    rows: Rows  # with every column; one that no sheet has is null
    superseded: pl.DataFrame  # for `without_repeats`, on the rows that were handed on


def read_table(
    headers: Headers,
    openers: Sequence[Opener],
    settings: Settings,
    findings: Findings,
    take: Callable[[pl.DataFrame], None] | None = None,
) -> Read:
    """If `take` is given, it gets the usable rows as they are read, and they are not kept."""
    good, rejected, faults, files = list[pl.DataFrame](), [], list[str](), []
    table, repeats = headers.table, Repeats()
    own = replace(findings, warnings=[], notes=[])
    for opener in openers:
        try:
            sheet = opener(headers.score)
            files.append(sheet.file)
            for rows in _batches(sheet, headers, settings, own):
                usable = completed(rows.good, table)
                if len(openers) > 1 and table in RECORDS:
                    repeats.see(sheet, usable)
                (take or good.append)(usable)
                rejected.append(rows.rejected)
        except Refusal as refusal:
            faults += refusal.faults
    if faults:
        raise Refusal(*_once_each(faults))
    if table in KEYS and not any(map(len, (*good, *rejected))):
        raise Refusal(f"{files[0]}: it has no rows. Export it again.")
    superseded = repeats.superseded()
    findings.warn(_once_each(own.warnings))
    findings.note([*_once_each(own.notes), *repeat_notes(table, superseded)])
    kept = without_repeats(pl.concat(good), superseded) if good else no_rows(table).good
    return Read(Rows(table, kept, pl.concat(rejected)), superseded)


def _once_each(warnings: list[str]) -> list[str]:
    """Of those that differ only in their file, the first, with a count of the others."""
    files_by_words: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        file, _, text = warning.partition(": ")
        files_by_words.setdefault(text, []).append(file)
    return [
        f"{first}{f' and {counted(len(others), _OTHER)}' if others else ''}: {text}"
        for text, (first, *others) in files_by_words.items()
    ]


def _batches(
    sheet: Sheet, headers: Headers, settings: Settings, findings: Findings
) -> Iterator[Rows]:
    table, glossary = headers.table, Glossary(settings.meanings, findings)
    with reading(sheet.file):
        match = matched(sheet, headers)
        match.check()
    for body in match.sheet.batches():
        with reading(sheet.file):
            grid = grid_of(match, body)
        findings.warn([*sheet.warnings, *match.warnings(), *_failed_look_ups(grid)])
        grid = replace(grid, cells=tidy(grid, table))
        rows, notes = data_rows(grid, table, headers.known.get("store_id"))
        findings.note([*match.notes(), *notes])
        rows = _validated(_typed(rows, grid, headers, settings, glossary))
        if (unit := settings.files.dialect(table).unit) and "unit" in columns_of(table):
            named = pl.col("unit") if "unit" in rows.good.columns else pl.lit(None, pl.String)
            rows = rows.having(rows.good.with_columns(unit=named.fill_null(unit)))
        yield rows


def _failed_look_ups(grid: Grid) -> list[str]:
    texts = [name for name in _GUARDS if grid.cells.schema.get(name) == pl.String]
    counts = {name: int(words.matching(grid.cells[name], "^#(N/A|NV)$").sum()) for name in texts}
    return [
        f"{grid.file}: {name} is #N/A in {counted(count, 'row')}, which is read as empty."
        for name, count in counts.items()
        if count
    ]


def as_rows(table: str, frame: pl.DataFrame) -> Rows:
    """A frame that is known to obey the table's schema, as if it had been read."""
    dtypes = {name: dtype for name, dtype in dtypes_of(table).items() if name in frame.columns}
    numbered = frame.cast(dtypes).with_row_index("line", 1).with_columns(file=pl.lit(table))  # type: ignore[arg-type]
    return Rows(table, completed(numbered, table))


@cache
def no_rows(table: str) -> Rows:
    return as_rows(table, pl.DataFrame())


def completed(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    dtypes = dtypes_of(table)
    absent = {n: pl.lit(None, dtype) for n, dtype in dtypes.items() if n not in frame.columns}
    return frame.with_columns(**absent).select(*dtypes, "file", "line")


def _typed(
    rows: Rows, grid: Grid, headers: Headers, settings: Settings, glossary: Glossary
) -> Rows:
    kinds = {name: kind for name, kind in kinds_of(rows.table).items() if name in rows.good.columns}
    if rows.table == "inventory" and "expiry_date" in kinds:  # beside a date, these have no use
        unless_dated = pl.when(pl.col("expiry_date").is_null())
        spare = kinds.keys() & {"made_on", "shelf_life"}
        rows = rows.having(rows.good.with_columns(unless_dated.then(name) for name in spare))
    converter = Converter(
        replace(grid, cells=rows.good), kinds, rows.table, settings, headers.today
    )
    typed, wanted, faults = {}, {}, list[str]()
    for name in kinds:
        try:
            typed[f"{name} typed"], wanted[name] = converter.convert(name)
        except Refusal as refusal:
            faults += refusal.faults
    if faults:
        raise Refusal(*faults)
    times = [
        column
        for name in kinds
        if (time := trait(columns_of(rows.table)[name], "time"))
        for column in converter.times_of_day(name, time)
    ]
    rows = rows.having(rows.good.with_columns(*times, **typed))
    rows = _without_harmless(rows, headers.today, glossary)
    for name, kind in kinds.items():
        if kind not in ("label", "size") and name != "time":  # a row can do without those
            rows = _without_unreadable(rows, name, wanted[name])
    kept = "file", "line", *(column.name for column in times)
    return rows.having(rows.good.select(*kept, **{name: f"{name} typed" for name in kinds}))


def _without_harmless(rows: Rows, today: dt.date, glossary: Glossary) -> Rows:
    """Set aside the rows that count for nothing, whatever else is wrong with them."""
    if rows.table == "inventory":
        rows = without_empty_lots(without_older_counts(rows, " typed"), pl.col("on_hand typed"))
        return without_held_stock(rows, glossary)
    rows = without_cancelled(rows)
    return as_received(rows, today, glossary) if rows.table == "deliveries" else rows


def _without_unreadable(rows: Rows, name: str, wanted: str) -> Rows:
    if not rows.good[f"{name} typed"].has_nulls():
        return rows
    text = pl.col(name).cast(pl.String)
    detail = (
        pl.when(text.str.contains(words.ERRORS))
        .then(pl.lit(f"{name} {_FAILED_CELL}"))
        .otherwise(pl.lit(f"{name} is '") + text.str.head(60) + pl.lit(f"', but must be {wanted}."))
    )
    is_unreadable = pl.col(name).is_not_null() & pl.col(f"{name} typed").is_null()
    return rows.reject(is_unreadable, "unreadable_value", detail)


def _validated(rows: Rows) -> Rows:
    """Apply each present column's rules from the schema."""
    for name, spec in columns_of(rows.table).items():
        if name not in rows.good.columns:
            continue
        rules = spec.validation_rules(pl.col(name))
        # NaN compares as larger than any number, so it must be named before a bound is tried.
        for rule in sorted(rules, key=lambda rule: rule not in ("nan", "inf")):
            reason = "missing_value" if rule == "nullability" else "invalid_value"
            rows = rows.reject(~rules[rule], reason, broken_rule(name, rule, spec, figure(name)))
    return rows

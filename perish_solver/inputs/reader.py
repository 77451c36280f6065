"""The one way in for every table: files → grids → typed cells → rows that obey the schema."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs import till
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.cells import Converter, tidy
from perish_solver.inputs.rows import Rows, figure
from perish_solver.inputs.schemas import broken_rule, columns_of, dtypes_of, required, trait
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources.grids import Grid, open_grid
from perish_solver.inputs.sources.headers import Headers


def read_table(
    folder: Path, paths: list[Path], table: str, settings: Settings, waived: Collection[str] = ()
) -> tuple[Rows, list[str]]:
    """A table's rows, and any warnings. Every column is there; one that no file has is null.

    `waived` are required columns that this folder can do without.
    """
    names = [path.relative_to(folder).as_posix() for path in paths]
    own_headers = next((v for k, v in settings.columns.items() if k == table), {})
    headers = Headers.of(table, own_headers, waived)
    parts, warnings, faults = [], [], list[str]()
    for path, name in zip(paths, names, strict=True):
        try:
            grid = open_grid(path, name, headers, settings.files.dialect(table).encoding)
            parts.append(_typed(_body(grid, table), grid, settings))
            warnings += grid.warnings
        except Refusal as refusal:
            faults += refusal.faults
        except OSError as error:
            faults.append(f"{name}: it cannot be opened: {error.strerror}.")
    if faults:
        raise Refusal(*faults)
    file = pl.col("file").cast(pl.Enum(names))
    good = pl.concat([part.good.with_columns(file) for part in parts], how="diagonal")
    rows = _validated(Rows(table, good, pl.concat(part.rejected for part in parts)))
    return rows.having(_complete(rows.good, table)), warnings


def as_rows(table: str, frame: pl.DataFrame) -> Rows:
    """A frame that is known to obey the table's schema, as if it had been read."""
    dtypes = {name: dtype for name, dtype in dtypes_of(table).items() if name in frame.columns}
    numbered = frame.cast(dtypes).with_row_index("line", 1).with_columns(file=pl.lit(table))  # type: ignore[arg-type]
    return Rows(table, _complete(numbered, table))


def no_rows(table: str) -> Rows:
    return as_rows(table, pl.DataFrame())


def _complete(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    dtypes = dtypes_of(table)
    absent = {n: pl.lit(None, dtype) for n, dtype in dtypes.items() if n not in frame.columns}
    return frame.with_columns(**absent).select(*dtypes, "file", "line")


def _body(grid: Grid, table: str) -> Rows:
    """The rows that hold data: not blank, not the header again, and not a closing total."""
    cells = tidy(grid, table).with_columns(file=pl.lit(grid.file))
    specs = {name: spec for name, spec in columns_of(table).items() if name in cells.columns}
    needed = [name for name in required(table) if name in specs]
    if all(cells[name].has_nulls() for name in specs):
        cells = cells.filter(pl.any_horizontal(pl.col(specs).is_not_null()))
    rows = Rows(table, cells)
    if grid.header:  # exports that were pasted together repeat it
        echo = pl.all_horizontal(pl.col(name) == grid.header[name] for name in needed)
        rows = rows.reject(echo, "header_row", "the header again.", fault=False)
    keys = [name for name in needed if trait(specs[name], "kind") in ("id", "date")]
    if line := _totals_line(rows.good, keys, list(specs)):
        rows = rows.reject(
            pl.col("line") >= line, "totals_row", "a row of totals, or a footer.", fault=False
        )
    return rows.reject(
        pl.col("overflow"),
        "too_many_cells",
        "the row has more cells than the header. Put quotes round any that holds the separator.",
    )


def _totals_line(cells: pl.DataFrame, keys: list[str], columns: list[str]) -> int | None:
    """The line of a closing row of totals, which a few rows of one cell may follow."""
    for row in reversed(cells.tail(4).to_dicts()):
        given = [row[key] for key in keys]
        labels = pl.Series(
            [str(label).strip() for label in (given if all(given) else row.values())]
        )
        if labels.str.contains(words.TOTALS).any() or (len(keys) > 1 and not any(given)):
            return row["line"]
        if sum(row[name] is not None for name in columns) > 1:
            break
    return None


def _typed(rows: Rows, grid: Grid, settings: Settings) -> Rows:
    converter = Converter(grid, rows.good, rows.table, settings)
    typed, wanted, faults = {}, {}, list[str]()
    for name in converter.kinds:
        try:
            typed[f"{name} typed"], wanted[name] = converter.convert(name)
        except Refusal as refusal:
            faults += refusal.faults
    if faults:
        raise Refusal(*faults)
    times = [
        column
        for name in wanted
        if (time := trait(columns_of(rows.table)[name], "time"))
        for column in converter.times_of_day(name, time)
    ]
    rows = rows.having(rows.good.with_columns(*times, **typed))
    if rows.table == "inventory":  # whatever else is wrong with a row, no stock makes it harmless
        rows = till.without_empty_lots(rows, pl.col("on_hand typed"))
    for name in wanted:
        text, value = pl.col(name), pl.col(f"{name} typed")
        if rows.good[f"{name} typed"].has_nulls():
            shown = text.cast(pl.String).str.head(60)
            detail = pl.lit(f"{name} is '") + shown + pl.lit(f"', but must be {wanted[name]}.")
            rows = rows.reject(text.is_not_null() & value.is_null(), "unreadable_value", detail)
    kept = "file", "line", *(column.name for column in times)
    return rows.having(rows.good.select(*kept, **{name: f"{name} typed" for name in wanted}))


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

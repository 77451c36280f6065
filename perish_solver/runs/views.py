"""The DuckDB views, as SQL that needs nothing but DuckDB."""

import glob
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from perish_solver.inputs.rows import REJECTED
from perish_solver.runs import date_checks, refused
from perish_solver.runs.reading import (
    MANIFEST,
    POINTER,
    Run,
    as_date,
    kept_run,
    open_run,
    read_pointer,
)
from perish_solver.runs.schemas import (
    ADVICE,
    ADVICE_SHOWN,
    ARCHIVED,
    BOOKS,
    HISTORY_SHOWN,
    LOTS_SHOWN,
    PACKED_POLICY,
    POLICY,
    SCORECARD,
    SCORED_MONEY,
    SHOPPERS,
)

if TYPE_CHECKING:
    import duckdb

VIEWS = "views.sql"
# Each expectation is added up only where its outcome has arrived.
_WEEKLY_MONEY = """
    sum(expected_{0}) FILTER (actual_{0} IS NOT NULL) AS expected_{0},
    sum(actual_{0}) AS actual_{0}"""

_SQL_TYPES = {
    pl.String: "VARCHAR",
    pl.Float64: "DOUBLE",
    pl.Int64: "BIGINT",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    pl.Datetime: "TIMESTAMP",
}

_PUBLISHED = "'runs/' || (getvariable('perish_pointer') ->> 'run_id')"
_REFUSED = """\
CREATE OR REPLACE VIEW refused_runs AS SELECT
    run_id, business_date, kind, created_at, outcome, max(message) AS message,
    count(table_name) AS rejected_rows
FROM {source} WHERE run_id IS NOT NULL GROUP BY ALL ORDER BY created_at;
CREATE OR REPLACE VIEW refused_rows AS SELECT run_id, {columns}
FROM {source} WHERE table_name IS NOT NULL;
"""


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _sql_type(dtype: Any) -> str:
    if isinstance(dtype, pl.List):
        return f"{_sql_type(dtype.inner)}[]"
    return _SQL_TYPES[dtype.base_type()]


def _read(files: str, *, any_format: bool = False) -> str:
    by_name = ", union_by_name = true" * any_format
    return f"read_parquet({files}, hive_partitioning = false{by_name})"


def _in_run(files: str) -> str:
    return _read(f"perish_one('run') || '{files}'")


def _with_columns(source: str, columns: Mapping[str, Any]) -> str:
    """An older format may be rolled back to. The columns that it lacks are then null."""
    nulls = ", ".join(f"NULL::{_sql_type(dtype)} AS {name}" for name, dtype in columns.items())
    return f"(FROM {source} UNION ALL BY NAME SELECT {nulls} WHERE false)"


def _path(path: Path) -> str:
    return _text(glob.escape(str(path.resolve())))


def _refused_views(files: str) -> str:
    source = _with_columns(_read(files), refused.ABOUT | REJECTED)
    return _REFUSED.format(source=source, columns=", ".join(REJECTED))


def _policy_sources(runs: Sequence[Run]) -> dict[str, str]:
    """Formats 1 to 3 store plain rows. Allowing for them slows every query a little."""
    if all(run.manifest["format_version"] >= 4 for run in runs):
        return {"policy": _in_run("policy/*.parquet"), "or_flat_policy": ""}
    flat = _with_columns(_read("perish_any('flat_policy')"), POLICY)
    columns = ", ".join(POLICY)
    return {
        "policy": _with_columns(_read("perish_any('policy')"), PACKED_POLICY),
        "or_flat_policy": f"\nUNION ALL SELECT {columns} FROM {flat} WHERE price IS NOT NULL",
    }


def views_sql(out: Path, runs: Sequence[Run], *, pinned: bool = False) -> str:
    """For whichever of these runs the pointer names when it is read, or pinned to the first."""
    figures = "check_value", "daily_units_se", "sibling_margin", "promo_lift"
    lots = LOTS_SHOWN | SHOPPERS | dict.fromkeys(figures, pl.Float64)
    template = Path(__file__).with_name("templates").joinpath(VIEWS).read_text("utf-8")
    return template.format(
        folder=_path(out),
        pointer=POINTER,
        manifest=MANIFEST,
        run=_text("/".join(runs[0].folder.parts[-2:])) if pinned else _PUBLISHED,
        shown=", ".join(LOTS_SHOWN),
        # Newer columns come last, so that the others keep their places.
        shoppers=", ".join(name for name in SHOPPERS if not name.startswith("sibling_")),
        check_columns=", ".join(date_checks.COLUMNS),
        most_checks=date_checks.MOST_CHECKS,
        history_shown=", ".join(HISTORY_SHOWN),
        scorecard_shown=", ".join(SCORECARD),
        weekly_money=",".join(_WEEKLY_MONEY.format(name) for name in SCORED_MONEY),
        advice_shown=", ".join(ADVICE_SHOWN),
        books_shown=", ".join(BOOKS),
        lots=_with_columns(_in_run("lots/*.parquet"), lots),
        **_policy_sources(runs),
        schedule=_in_run("schedule/*.parquet"),
        **{name: _in_run(f"{name}.parquet") for name in ("regions", "stores", "rejected")},
        **{
            name: _with_columns(_read(f"perish_any('{name}')", any_format=name in ARCHIVED), schema)
            for name, schema in (ARCHIVED | {"books": BOOKS, "advice": ADVICE}).items()
        },
    ) + _refused_views("perish_any('refused')")


# A date whose run is no longer kept still has its lots and their likely prices.
_FROM_HISTORY = """
CREATE OR REPLACE VIEW lots AS FROM history WHERE business_date = DATE '{date}';
CREATE OR REPLACE VIEW schedule AS SELECT
    store_id, sku, lot_id, starts_at,
    coalesce(lead(starts_at) OVER lot, closes_at) AS ends_at,
    price, round(1 - price / regular_price, 4) AS discount
FROM (
    SELECT *, unnest(price_times) AS starts_at, unnest(prices) AS price FROM {day}
) WINDOW lot AS (PARTITION BY store_id, sku, lot_id ORDER BY starts_at);
DROP VIEW policy; DROP VIEW demand; DROP VIEW date_checks; DROP VIEW books;
DROP VIEW advice_totals; DROP VIEW advice; DROP VIEW no_advice;
DROP VIEW regions; DROP VIEW stores; DROP VIEW rejected;
"""


def only_in_history(out: Path, name: str | None) -> Path | None:
    """The history's file, if the name is a date that it has and that no kept run has."""
    date = as_date(name)
    if date is None or kept_run(out, str(date)):
        return None
    return open_run(out).archive("history").get(date)


def connect(out: Path, name: str | None = None) -> "duckdb.DuckDBPyConnection":
    """An in-memory DuckDB with the views of the published run, or of another by its id or date."""
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    is_first = not name and read_pointer(out) is None
    if is_first and refused.refused_files(out):  # the very first run was refused
        return connection.execute(_refused_views(f"{_path(out / refused.FOLDER)} || '/*.parquet'"))
    day = only_in_history(out, name)
    connection.execute(views_sql(out, [open_run(out, None if day else name)], pinned=True))
    if day:
        connection.execute(_FROM_HISTORY.format(date=as_date(name), day=_read(_path(day))))
    return connection

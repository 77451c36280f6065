"""The DuckDB views, as SQL that needs nothing but DuckDB."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from perish_solver.runs import date_checks
from perish_solver.runs.reading import MANIFEST, POINTER, as_date, kept_run, open_run
from perish_solver.runs.schemas import ARCHIVED, HISTORY_SHOWN, LOTS_SHOWN, SCORECARD, SHOPPERS

if TYPE_CHECKING:
    import duckdb

VIEWS = "views.sql"

_SQL_TYPES = {
    pl.String: "VARCHAR",
    pl.Float64: "DOUBLE",
    pl.Int64: "BIGINT",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    pl.Datetime: "TIMESTAMP",
}

_TEMPLATE = """\
-- Views over the prices that perish-solver has published. In DuckDB:  .read views.sql
-- The pointer is read once, here, so a session never mixes two runs. Read this file again to move
-- to the newest. If the folder has moved, first:  SET VARIABLE perish_out = '/where/it/is';
SET parquet_metadata_cache = true;  -- a run's files never change
SET VARIABLE perish_folder = coalesce(getvariable('perish_out'), {folder});
SET VARIABLE perish_pointer = (
    SELECT content FROM read_text(getvariable('perish_folder') || '/{pointer}')
);
SET VARIABLE perish_files = getvariable('perish_folder') || '/runs/' || {run} || '/';

SET VARIABLE perish_manifest = (
    SELECT content FROM read_text(getvariable('perish_files') || '{manifest}')
);
SET VARIABLE perish_history = {history_files};
SET VARIABLE perish_scorecard = {scorecard_files};

CREATE OR REPLACE VIEW policy AS FROM {policy};
CREATE OR REPLACE VIEW schedule AS FROM {schedule};
CREATE OR REPLACE VIEW lots AS SELECT {shown} FROM {lots};
CREATE OR REPLACE VIEW date_checks AS SELECT
    row_number() OVER (PARTITION BY store_id ORDER BY check_value DESC, sku, lot_id) AS rank,
    {check_columns}
FROM {lots} WHERE check_value IS NOT NULL QUALIFY rank <= {most_checks};
CREATE OR REPLACE VIEW history AS SELECT {history_shown}
FROM {history} WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW scorecard AS SELECT {scorecard_shown}
FROM {scorecard} WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW demand AS SELECT DISTINCT
    store_id, sku,
    unnest(coalesce(point_units, [daily_units])) AS daily_units,
    unnest(coalesce(point_prices, [demand_price])) AS price,
    elasticity, curve, dispersion, mon, tue, wed, thu, fri, sat, sun,
    elasticity_se, lowest_seen, highest_seen, demand_source AS source,
    {shoppers}
FROM {lots};
CREATE OR REPLACE VIEW regions AS SELECT * EXCLUDE (alpha_given) FROM {regions};
CREATE OR REPLACE VIEW stores AS SELECT * EXCLUDE (part) FROM {stores};
CREATE OR REPLACE VIEW rejected AS FROM {rejected};
CREATE OR REPLACE VIEW runs AS SELECT
    run ->> 'run_id' AS run_id,
    (run ->> 'business_date')::DATE AS business_date,
    (run ->> 'run_id') = (getvariable('perish_pointer') ->> 'run_id') AS published,
    run ->> 'kind' AS kind,
    (run ->> 'created_at')::TIMESTAMP AS created_at
FROM (SELECT unnest(json_extract(getvariable('perish_pointer'), '$.runs[*]')) AS run);
"""


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _sql_type(dtype: Any) -> str:
    if isinstance(dtype, pl.List):
        return f"{_sql_type(dtype.inner)}[]"
    return _SQL_TYPES[dtype.base_type()]


def _read(files: str) -> str:
    return f"read_parquet({files}, hive_partitioning = false)"


def _in_run(files: str) -> str:
    return _read(f"getvariable('perish_files') || '{files}'")


def _with_columns(source: str, columns: Mapping[str, Any]) -> str:
    """An older format may be rolled back to. The columns that it lacks are then null."""
    nulls = ", ".join(f"NULL::{_sql_type(dtype)} AS {name}" for name, dtype in columns.items())
    return f"(FROM {source} UNION ALL BY NAME SELECT {nulls} WHERE false)"


def _archived_files(name: str) -> str:
    """DuckDB cannot read an empty list, so a file with no `business_date` stands in for one."""
    return f"""(
    SELECT coalesce(
        list(getvariable('perish_folder') || '/{name}/' || file),
        [getvariable('perish_files') || 'regions.parquet']
    ) FROM unnest(getvariable('perish_manifest') ->> '$.{name}[*]') AS files(file)
)"""


def views_sql(out: Path, run_id: str | None = None) -> str:
    lots = LOTS_SHOWN | SHOPPERS | {"check_value": pl.Float64}
    return _TEMPLATE.format(
        folder=_text(glob.escape(str(out.resolve()))),
        pointer=POINTER,
        manifest=MANIFEST,
        run=_text(run_id) if run_id else "(getvariable('perish_pointer') ->> 'run_id')",
        shown=", ".join(LOTS_SHOWN),
        shoppers=", ".join(SHOPPERS),
        check_columns=", ".join(date_checks.COLUMNS),
        most_checks=date_checks.MOST_CHECKS,
        history_shown=", ".join(HISTORY_SHOWN),
        scorecard_shown=", ".join(SCORECARD),
        lots=_with_columns(_in_run("lots/*.parquet"), lots),
        **{name: _in_run(f"{name}/*.parquet") for name in ("policy", "schedule")},
        **{name: _in_run(f"{name}.parquet") for name in ("regions", "stores", "rejected")},
        **{f"{name}_files": _archived_files(name) for name in ARCHIVED},
        **{
            name: _with_columns(_read(f"getvariable('perish_{name}')"), schema)
            for name, schema in ARCHIVED.items()
        },
    )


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
DROP VIEW policy; DROP VIEW demand; DROP VIEW date_checks;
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

    day = only_in_history(out, name)
    run = open_run(out, None if day else name)
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    connection.execute(views_sql(out, run.run_id))
    if day:
        file = _read(_text(glob.escape(str(day.resolve()))))
        connection.execute(_FROM_HISTORY.format(date=as_date(name), day=file))
    return connection

"""The DuckDB views, as SQL that needs nothing but DuckDB."""

import glob
from pathlib import Path
from typing import TYPE_CHECKING

from perish_solver.runs.reading import POINTER, open_run
from perish_solver.runs.schemas import LOTS_SHOWN, SHOPPERS

if TYPE_CHECKING:
    import duckdb

VIEWS = "views.sql"

# A run in format 1 lacks these columns of `lots`, and may be rolled back to. They are then null.
_ADDED = {
    "restocked": "BOOLEAN",
    **dict.fromkeys(("expected_profit", "baseline_profit", "assumed_cost"), "DOUBLE"),
    **{name: "VARCHAR" if name.endswith("_source") else "DOUBLE" for name in SHOPPERS},
}
_NULLS = ", ".join(f"NULL::{kind} AS {name}" for name, kind in _ADDED.items())
_LATER_COLUMNS = f"SELECT {_NULLS} WHERE false"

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

CREATE OR REPLACE VIEW policy AS FROM {policy};
CREATE OR REPLACE VIEW schedule AS FROM {schedule};
CREATE OR REPLACE VIEW lots AS SELECT {shown} FROM {lots};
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


def views_sql(out: Path, run_id: str | None = None) -> str:
    def source(files: str) -> str:
        return f"read_parquet(getvariable('perish_files') || '{files}', hive_partitioning = false)"

    return _TEMPLATE.format(
        folder=_text(glob.escape(str(out.resolve()))),
        pointer=POINTER,
        run=_text(run_id) if run_id else "(getvariable('perish_pointer') ->> 'run_id')",
        shown=", ".join(LOTS_SHOWN),
        shoppers=", ".join(SHOPPERS),
        lots=f"(FROM {source('lots/*.parquet')} UNION ALL BY NAME {_LATER_COLUMNS})",
        **{name: source(f"{name}/*.parquet") for name in ("policy", "schedule")},
        **{name: source(f"{name}.parquet") for name in ("regions", "stores", "rejected")},
    )


def connect(out: Path, run_id: str | None = None) -> "duckdb.DuckDBPyConnection":
    """An in-memory DuckDB with the views of the published run, or of a kept one."""
    import duckdb

    open_run(out, run_id)
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    return connection.execute(views_sql(out, run_id))

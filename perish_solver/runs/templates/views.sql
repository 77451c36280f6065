-- Views over the prices that perish-solver has published. In DuckDB 1.3 or later:  .read views.sql
-- The pointer is read once, here, so the views never mix two runs. They work on every cursor, and in
-- a saved database. Read this file again to move to the newest run.
-- If the folder has moved, first:  SET VARIABLE perish_out = '/where/it/is';

SET parquet_metadata_cache = true;  -- a run's files never change
SET VARIABLE perish_folder = coalesce(getvariable('perish_out'), {folder});
SET VARIABLE perish_pointer = (
    SELECT content FROM read_text(getvariable('perish_folder') || '/{pointer}')
);
SET VARIABLE perish_run = getvariable('perish_folder') || '/' || {run} || '/';
SET VARIABLE perish_manifest = (
    SELECT content FROM read_text(getvariable('perish_run') || '{manifest}')
);

-- A variable belongs to one connection, and a view's files cannot come from a table. A type is the
-- one constant that a database stores, so it holds them. Each of its values is "kind:value".
CREATE OR REPLACE TYPE perish_files AS ENUM (
    SELECT 'run:' || getvariable('perish_run')
    UNION SELECT 'pointer:' || coalesce(getvariable('perish_pointer'), 'null')
    UNION SELECT CASE WHEN (getvariable('perish_manifest') ->> 'format_version')::INT < 4
        THEN 'flat_policy:' ELSE 'policy:' END || getvariable('perish_run') || 'policy/*.parquet'
    UNION SELECT 'history:' || getvariable('perish_folder') || '/history/'
        || unnest(getvariable('perish_manifest') ->> '$.history[*]')
    UNION SELECT 'scorecard:' || getvariable('perish_folder') || '/scorecard/'
        || unnest(getvariable('perish_manifest') ->> '$.scorecard[*]')
    UNION SELECT name || ':' || getvariable('perish_run') || name || '.parquet'
        FROM (VALUES ('books'), ('advice')) AS newer(name)
        WHERE (getvariable('perish_manifest') ->> 'format_version')::INT >= 5
    UNION SELECT 'refused:' || getvariable('perish_folder') || '/refused/*.parquet'
        FROM glob(getvariable('perish_folder') || '/refused/*.parquet')
);
CREATE OR REPLACE MACRO perish_all(kind) AS [
    entry[length(kind) + 2:] FOR entry IN enum_range(NULL::perish_files)
    IF starts_with(entry, kind || ':')
];
CREATE OR REPLACE MACRO perish_one(kind) AS perish_all(kind)[1];
-- No file at all cannot be read, so one that has none of the columns stands in.
CREATE OR REPLACE MACRO perish_any(kind) AS CASE
    WHEN length(perish_all(kind)) > 0 THEN perish_all(kind)
    ELSE [perish_one('run') || 'regions.parquet']
END;

-- A lot's policy is stored as one row of lists. Each of its rows is two integers, whose bits hold
-- the stocks, and places in the lists of periods and prices.
CREATE OR REPLACE VIEW policy AS SELECT
    store_id, sku, lot_id,
    period_starts[(choice >> 40) + 1] AS starts_at,
    period_ends[(choice >> 40) + 1] AS ends_at,
    CASE WHEN is_weighed THEN weights[(stock & 4294967295) + 1] ELSE stock & 4294967295 END
        AS stock_from,
    CASE WHEN is_weighed THEN weights[(stock >> 32) + 1] ELSE stock >> 32 END AS stock_to,
    prices[(choice & 255) + 1] AS current_from,
    prices[((choice >> 8) & 255) + 1] AS current_to,
    prices[((choice >> 16) & 16777215) + 1] AS price
FROM (
    SELECT *, length(weights) > 0 AS is_weighed, unnest(stocks) AS stock, unnest(choices) AS choice
    FROM {policy}
){or_flat_policy};
CREATE OR REPLACE VIEW schedule AS FROM {schedule};
CREATE OR REPLACE VIEW lots AS SELECT * REPLACE (coalesce(pull_date, expiry_date) AS pull_date)
FROM (SELECT {shown} FROM {lots});
CREATE OR REPLACE VIEW date_checks AS SELECT
    row_number() OVER (PARTITION BY store_id ORDER BY check_value DESC, sku, lot_id) AS rank,
    {check_columns}
FROM {lots} WHERE check_value IS NOT NULL QUALIFY rank <= {most_checks};
CREATE OR REPLACE VIEW history AS SELECT * REPLACE (coalesce(pull_date, expiry_date) AS pull_date)
FROM (SELECT {history_shown} FROM {history}) WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW weekly_gain AS SELECT
    date_trunc('week', business_date)::DATE AS week, store_id, region_id, category,
    count(DISTINCT business_date) AS days, sum(day_gain) AS gain
FROM history WHERE day_gain IS NOT NULL GROUP BY ALL;
CREATE OR REPLACE VIEW scorecard AS SELECT {scorecard_shown}
FROM {scorecard} WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW weekly_scorecard AS SELECT
    date_trunc('week', business_date)::DATE AS week, store_id, region_id, category,
    count(*) AS days, {weekly_money}
FROM scorecard WHERE expected_takings IS NOT NULL GROUP BY ALL;
CREATE OR REPLACE VIEW books AS SELECT {books_shown}
FROM {books} WHERE store_id IS NOT NULL;
CREATE OR REPLACE VIEW advice AS SELECT {advice_shown} FROM {advice} WHERE cause IS NOT NULL;
CREATE OR REPLACE VIEW advice_totals AS SELECT
    sku, name, category, cause, count(*) AS shelves, sum(yearly_gain) AS yearly_gain
FROM advice GROUP BY ALL ORDER BY yearly_gain DESC, sku, cause;
CREATE OR REPLACE VIEW no_advice AS SELECT store_id, sku, name, category, no_advice AS reason
FROM {advice} WHERE no_advice IS NOT NULL;
CREATE OR REPLACE VIEW demand AS SELECT DISTINCT
    store_id, sku,
    unnest(coalesce(point_units, [daily_units])) AS daily_units,
    unnest(coalesce(point_prices, [demand_price])) AS price,
    elasticity, curve, dispersion, mon, tue, wed, thu, fri, sat, sun,
    elasticity_se, lowest_seen, highest_seen, demand_source AS source,
    {shoppers}, daily_units_se,
    sibling_share, sibling_share_se, sibling_share_source, sibling_margin, promo_lift
FROM {lots};
CREATE OR REPLACE VIEW regions AS SELECT * EXCLUDE (alpha_given) FROM {regions};
CREATE OR REPLACE VIEW stores AS SELECT * EXCLUDE (part) FROM {stores};
CREATE OR REPLACE VIEW rejected AS FROM {rejected};
CREATE OR REPLACE VIEW runs AS SELECT
    run ->> 'run_id' AS run_id,
    (run ->> 'business_date')::DATE AS business_date,
    (run ->> 'run_id') = (perish_one('pointer') ->> 'run_id') AS published,
    run ->> 'kind' AS kind,
    (run ->> 'created_at')::TIMESTAMP AS created_at
FROM (SELECT unnest(json_extract(perish_one('pointer'), '$.runs[*]')) AS run);

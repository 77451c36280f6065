-- Views over the prices that perish-solver has published. In DuckDB 1.3 or later:  .read views.sql
-- The pointer is read once, here, so the views never mix two runs. They work on every cursor, and in
-- a saved database. Read this file again to move to the newest run.
-- If the folder has moved, first:  SET VARIABLE perish_out = '/where/it/is';

SET parquet_metadata_cache = true;  -- a run's files never change
SET VARIABLE perish_folder = coalesce(getvariable('perish_out'), '/srv/perish/out');
SET VARIABLE perish_pointer = (
    SELECT content FROM read_text(getvariable('perish_folder') || '/published.json')
);
SET VARIABLE perish_run = getvariable('perish_folder') || '/' || 'runs/' || (getvariable('perish_pointer') ->> 'run_id') || '/';
SET VARIABLE perish_manifest = (
    SELECT content FROM read_text(getvariable('perish_run') || 'manifest.json')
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
    FROM read_parquet(perish_one('run') || 'policy/*.parquet', hive_partitioning = false)
);
CREATE OR REPLACE VIEW schedule AS FROM read_parquet(perish_one('run') || 'schedule/*.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW lots AS SELECT * REPLACE (coalesce(pull_date, expiry_date) AS pull_date)
FROM (SELECT store_id, sku, lot_id, name, category, region_id, alpha, on_hand, received, sale_unit, expiry_date, allowance, regular_price, current_price, floor_price, opening_price, lowest_price, value, marginal_value, expected_revenue, expected_sold, expected_waste, expected_penalty, expected_displaced_margin, expected_relabel_cost, baseline_revenue, baseline_waste, demand_source, extrapolated, approximate, note, priced_on, restocked, expected_profit, baseline_profit, assumed_cost, estimated, most_on_hand, received_source, current_price_source, priced_from, expires_at, barcode, one_price, override_price, override_until, override_reason, override_cost, override_waste, change_cost, sticker_cost, day_gain, cap_cost, promotion_price, pull_date, arm FROM (FROM read_parquet(perish_one('run') || 'lots/*.parquet', hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS lot_id, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS region_id, NULL::DOUBLE AS alpha, NULL::DOUBLE AS on_hand, NULL::DOUBLE AS received, NULL::DOUBLE AS sale_unit, NULL::DATE AS expiry_date, NULL::DOUBLE AS allowance, NULL::DOUBLE AS regular_price, NULL::DOUBLE AS current_price, NULL::DOUBLE AS floor_price, NULL::DOUBLE AS opening_price, NULL::DOUBLE AS lowest_price, NULL::DOUBLE AS value, NULL::DOUBLE AS marginal_value, NULL::DOUBLE AS expected_revenue, NULL::DOUBLE AS expected_sold, NULL::DOUBLE AS expected_waste, NULL::DOUBLE AS expected_penalty, NULL::DOUBLE AS expected_displaced_margin, NULL::DOUBLE AS expected_relabel_cost, NULL::DOUBLE AS baseline_revenue, NULL::DOUBLE AS baseline_waste, NULL::VARCHAR AS demand_source, NULL::BOOLEAN AS extrapolated, NULL::BOOLEAN AS approximate, NULL::VARCHAR AS note, NULL::DATE AS priced_on, NULL::BOOLEAN AS restocked, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS assumed_cost, NULL::BOOLEAN AS estimated, NULL::DOUBLE AS most_on_hand, NULL::VARCHAR AS received_source, NULL::VARCHAR AS current_price_source, NULL::TIMESTAMP AS priced_from, NULL::TIMESTAMP AS expires_at, NULL::VARCHAR AS barcode, NULL::BOOLEAN AS one_price, NULL::DOUBLE AS override_price, NULL::DATE AS override_until, NULL::VARCHAR AS override_reason, NULL::DOUBLE AS override_cost, NULL::DOUBLE AS override_waste, NULL::DOUBLE AS change_cost, NULL::DOUBLE AS sticker_cost, NULL::DOUBLE AS day_gain, NULL::DOUBLE AS cap_cost, NULL::DOUBLE AS promotion_price, NULL::DATE AS pull_date, NULL::VARCHAR AS arm, NULL::DOUBLE AS freshest_share, NULL::DOUBLE AS any_date_share, NULL::DOUBLE AS switch_cut, NULL::DOUBLE AS switch_ageing, NULL::DOUBLE AS sticker_elasticity, NULL::DOUBLE AS sibling_share, NULL::DOUBLE AS freshest_share_se, NULL::DOUBLE AS switch_cut_se, NULL::DOUBLE AS sticker_elasticity_se, NULL::DOUBLE AS sibling_share_se, NULL::VARCHAR AS freshest_share_source, NULL::VARCHAR AS switch_cut_source, NULL::VARCHAR AS sticker_elasticity_source, NULL::VARCHAR AS sibling_share_source, NULL::DOUBLE AS check_value, NULL::DOUBLE AS daily_units_se, NULL::DOUBLE AS sibling_margin, NULL::DOUBLE AS promo_lift WHERE false));
CREATE OR REPLACE VIEW date_checks AS SELECT
    row_number() OVER (PARTITION BY store_id ORDER BY check_value DESC, sku, lot_id) AS rank,
    store_id, sku, lot_id, name, category, expiry_date, on_hand, check_value
FROM (FROM read_parquet(perish_one('run') || 'lots/*.parquet', hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS lot_id, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS region_id, NULL::DOUBLE AS alpha, NULL::DOUBLE AS on_hand, NULL::DOUBLE AS received, NULL::DOUBLE AS sale_unit, NULL::DATE AS expiry_date, NULL::DOUBLE AS allowance, NULL::DOUBLE AS regular_price, NULL::DOUBLE AS current_price, NULL::DOUBLE AS floor_price, NULL::DOUBLE AS opening_price, NULL::DOUBLE AS lowest_price, NULL::DOUBLE AS value, NULL::DOUBLE AS marginal_value, NULL::DOUBLE AS expected_revenue, NULL::DOUBLE AS expected_sold, NULL::DOUBLE AS expected_waste, NULL::DOUBLE AS expected_penalty, NULL::DOUBLE AS expected_displaced_margin, NULL::DOUBLE AS expected_relabel_cost, NULL::DOUBLE AS baseline_revenue, NULL::DOUBLE AS baseline_waste, NULL::VARCHAR AS demand_source, NULL::BOOLEAN AS extrapolated, NULL::BOOLEAN AS approximate, NULL::VARCHAR AS note, NULL::DATE AS priced_on, NULL::BOOLEAN AS restocked, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS assumed_cost, NULL::BOOLEAN AS estimated, NULL::DOUBLE AS most_on_hand, NULL::VARCHAR AS received_source, NULL::VARCHAR AS current_price_source, NULL::TIMESTAMP AS priced_from, NULL::TIMESTAMP AS expires_at, NULL::VARCHAR AS barcode, NULL::BOOLEAN AS one_price, NULL::DOUBLE AS override_price, NULL::DATE AS override_until, NULL::VARCHAR AS override_reason, NULL::DOUBLE AS override_cost, NULL::DOUBLE AS override_waste, NULL::DOUBLE AS change_cost, NULL::DOUBLE AS sticker_cost, NULL::DOUBLE AS day_gain, NULL::DOUBLE AS cap_cost, NULL::DOUBLE AS promotion_price, NULL::DATE AS pull_date, NULL::VARCHAR AS arm, NULL::DOUBLE AS freshest_share, NULL::DOUBLE AS any_date_share, NULL::DOUBLE AS switch_cut, NULL::DOUBLE AS switch_ageing, NULL::DOUBLE AS sticker_elasticity, NULL::DOUBLE AS sibling_share, NULL::DOUBLE AS freshest_share_se, NULL::DOUBLE AS switch_cut_se, NULL::DOUBLE AS sticker_elasticity_se, NULL::DOUBLE AS sibling_share_se, NULL::VARCHAR AS freshest_share_source, NULL::VARCHAR AS switch_cut_source, NULL::VARCHAR AS sticker_elasticity_source, NULL::VARCHAR AS sibling_share_source, NULL::DOUBLE AS check_value, NULL::DOUBLE AS daily_units_se, NULL::DOUBLE AS sibling_margin, NULL::DOUBLE AS promo_lift WHERE false) WHERE check_value IS NOT NULL QUALIFY rank <= 15;
CREATE OR REPLACE VIEW history AS SELECT * REPLACE (coalesce(pull_date, expiry_date) AS pull_date)
FROM (SELECT business_date, store_id, sku, lot_id, name, category, region_id, expiry_date, run_id, status, estimated, on_hand, received, regular_price, current_price, opening_price, closing_price, price_times, prices, day_sold, day_waste, expected_sold, expected_waste, expected_revenue, expected_profit, baseline_profit, day_gain, promotion_price, pull_date, arm FROM (FROM read_parquet(perish_any('history'), hive_partitioning = false, union_by_name = true) UNION ALL BY NAME SELECT NULL::DATE AS business_date, NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS lot_id, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS region_id, NULL::DATE AS expiry_date, NULL::VARCHAR AS run_id, NULL::VARCHAR AS status, NULL::BOOLEAN AS estimated, NULL::DOUBLE AS on_hand, NULL::DOUBLE AS received, NULL::DOUBLE AS regular_price, NULL::DOUBLE AS current_price, NULL::DOUBLE AS opening_price, NULL::DOUBLE AS closing_price, NULL::TIMESTAMP[] AS price_times, NULL::DOUBLE[] AS prices, NULL::DOUBLE AS day_sold, NULL::DOUBLE AS day_waste, NULL::DOUBLE AS expected_sold, NULL::DOUBLE AS expected_waste, NULL::DOUBLE AS expected_revenue, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS day_gain, NULL::DOUBLE AS promotion_price, NULL::DATE AS pull_date, NULL::VARCHAR AS arm, NULL::TIMESTAMP AS closes_at, NULL::DOUBLE[] AS shelf_prices, NULL::DOUBLE AS policy_lowest, NULL::DOUBLE AS policy_highest, NULL::DOUBLE AS delivery_sales, NULL::DOUBLE AS day_markdown, NULL::DOUBLE AS cut_chance WHERE false)) WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW weekly_gain AS SELECT
    date_trunc('week', business_date)::DATE AS week, store_id, region_id, category,
    count(DISTINCT business_date) AS days, sum(day_gain) AS gain
FROM history WHERE day_gain IS NOT NULL GROUP BY ALL;
CREATE OR REPLACE VIEW scorecard AS SELECT business_date, store_id, region_id, category, lots, expected_sold, actual_sold, unpriced_sold, expected_waste, actual_waste, sold_at_published_price, published_price_share, planned_cuts, visible_cuts, seen_cuts, seen_cut_share, expected_takings, actual_takings, expected_margin, actual_margin, expected_markdown, actual_markdown, expected_waste_cost, actual_waste_cost
FROM (FROM read_parquet(perish_any('scorecard'), hive_partitioning = false, union_by_name = true) UNION ALL BY NAME SELECT NULL::DATE AS business_date, NULL::VARCHAR AS store_id, NULL::VARCHAR AS region_id, NULL::VARCHAR AS category, NULL::BIGINT AS lots, NULL::DOUBLE AS expected_sold, NULL::DOUBLE AS actual_sold, NULL::DOUBLE AS unpriced_sold, NULL::DOUBLE AS expected_waste, NULL::DOUBLE AS actual_waste, NULL::DOUBLE AS sold_at_published_price, NULL::DOUBLE AS published_price_share, NULL::BIGINT AS planned_cuts, NULL::DOUBLE AS visible_cuts, NULL::DOUBLE AS seen_cuts, NULL::DOUBLE AS seen_cut_share, NULL::DOUBLE AS expected_takings, NULL::DOUBLE AS actual_takings, NULL::DOUBLE AS expected_margin, NULL::DOUBLE AS actual_margin, NULL::DOUBLE AS expected_markdown, NULL::DOUBLE AS actual_markdown, NULL::DOUBLE AS expected_waste_cost, NULL::DOUBLE AS actual_waste_cost WHERE false) WHERE business_date IS NOT NULL;
CREATE OR REPLACE VIEW weekly_scorecard AS SELECT
    date_trunc('week', business_date)::DATE AS week, store_id, region_id, category,
    count(*) AS days, 
    sum(expected_takings) FILTER (actual_takings IS NOT NULL) AS expected_takings,
    sum(actual_takings) AS actual_takings,
    sum(expected_margin) FILTER (actual_margin IS NOT NULL) AS expected_margin,
    sum(actual_margin) AS actual_margin,
    sum(expected_markdown) FILTER (actual_markdown IS NOT NULL) AS expected_markdown,
    sum(actual_markdown) AS actual_markdown,
    sum(expected_waste_cost) FILTER (actual_waste_cost IS NOT NULL) AS expected_waste_cost,
    sum(actual_waste_cost) AS actual_waste_cost
FROM scorecard WHERE expected_takings IS NOT NULL GROUP BY ALL;
CREATE OR REPLACE VIEW books AS SELECT store_id, sku, category, first_day, delivered, sold, wasted, on_hand, unexplained, days_without_sales, learnt_from, problem
FROM (FROM read_parquet(perish_any('books'), hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS category, NULL::DATE AS first_day, NULL::DOUBLE AS delivered, NULL::DOUBLE AS sold, NULL::DOUBLE AS wasted, NULL::DOUBLE AS on_hand, NULL::DOUBLE AS unexplained, NULL::BIGINT AS days_without_sales, NULL::BOOLEAN AS learnt_from, NULL::VARCHAR AS problem WHERE false) WHERE store_id IS NOT NULL;
CREATE OR REPLACE VIEW advice AS SELECT store_id, sku, name, category, cause, remedy, yearly_gain, yearly_waste, case_size, suggested_case, order_change, suggested_spare, weekdays, suggested_life FROM (FROM read_parquet(perish_any('advice'), hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS cause, NULL::VARCHAR AS remedy, NULL::DOUBLE AS yearly_gain, NULL::DOUBLE AS yearly_waste, NULL::DOUBLE AS case_size, NULL::DOUBLE AS suggested_case, NULL::DOUBLE AS order_change, NULL::DOUBLE AS suggested_spare, NULL::VARCHAR AS weekdays, NULL::BIGINT AS suggested_life, NULL::VARCHAR AS no_advice WHERE false) WHERE cause IS NOT NULL;
CREATE OR REPLACE VIEW advice_totals AS SELECT
    sku, name, category, cause, count(*) AS shelves, sum(yearly_gain) AS yearly_gain
FROM advice GROUP BY ALL ORDER BY yearly_gain DESC, sku, cause;
CREATE OR REPLACE VIEW no_advice AS SELECT store_id, sku, name, category, no_advice AS reason
FROM (FROM read_parquet(perish_any('advice'), hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS cause, NULL::VARCHAR AS remedy, NULL::DOUBLE AS yearly_gain, NULL::DOUBLE AS yearly_waste, NULL::DOUBLE AS case_size, NULL::DOUBLE AS suggested_case, NULL::DOUBLE AS order_change, NULL::DOUBLE AS suggested_spare, NULL::VARCHAR AS weekdays, NULL::BIGINT AS suggested_life, NULL::VARCHAR AS no_advice WHERE false) WHERE no_advice IS NOT NULL;
CREATE OR REPLACE VIEW demand AS SELECT DISTINCT
    store_id, sku,
    unnest(coalesce(point_units, [daily_units])) AS daily_units,
    unnest(coalesce(point_prices, [demand_price])) AS price,
    elasticity, curve, dispersion, mon, tue, wed, thu, fri, sat, sun,
    elasticity_se, lowest_seen, highest_seen, demand_source AS source,
    freshest_share, any_date_share, switch_cut, switch_ageing, sticker_elasticity, freshest_share_se, switch_cut_se, sticker_elasticity_se, freshest_share_source, switch_cut_source, sticker_elasticity_source, daily_units_se,
    sibling_share, sibling_share_se, sibling_share_source, sibling_margin, promo_lift
FROM (FROM read_parquet(perish_one('run') || 'lots/*.parquet', hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::VARCHAR AS lot_id, NULL::VARCHAR AS name, NULL::VARCHAR AS category, NULL::VARCHAR AS region_id, NULL::DOUBLE AS alpha, NULL::DOUBLE AS on_hand, NULL::DOUBLE AS received, NULL::DOUBLE AS sale_unit, NULL::DATE AS expiry_date, NULL::DOUBLE AS allowance, NULL::DOUBLE AS regular_price, NULL::DOUBLE AS current_price, NULL::DOUBLE AS floor_price, NULL::DOUBLE AS opening_price, NULL::DOUBLE AS lowest_price, NULL::DOUBLE AS value, NULL::DOUBLE AS marginal_value, NULL::DOUBLE AS expected_revenue, NULL::DOUBLE AS expected_sold, NULL::DOUBLE AS expected_waste, NULL::DOUBLE AS expected_penalty, NULL::DOUBLE AS expected_displaced_margin, NULL::DOUBLE AS expected_relabel_cost, NULL::DOUBLE AS baseline_revenue, NULL::DOUBLE AS baseline_waste, NULL::VARCHAR AS demand_source, NULL::BOOLEAN AS extrapolated, NULL::BOOLEAN AS approximate, NULL::VARCHAR AS note, NULL::DATE AS priced_on, NULL::BOOLEAN AS restocked, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS assumed_cost, NULL::BOOLEAN AS estimated, NULL::DOUBLE AS most_on_hand, NULL::VARCHAR AS received_source, NULL::VARCHAR AS current_price_source, NULL::TIMESTAMP AS priced_from, NULL::TIMESTAMP AS expires_at, NULL::VARCHAR AS barcode, NULL::BOOLEAN AS one_price, NULL::DOUBLE AS override_price, NULL::DATE AS override_until, NULL::VARCHAR AS override_reason, NULL::DOUBLE AS override_cost, NULL::DOUBLE AS override_waste, NULL::DOUBLE AS change_cost, NULL::DOUBLE AS sticker_cost, NULL::DOUBLE AS day_gain, NULL::DOUBLE AS cap_cost, NULL::DOUBLE AS promotion_price, NULL::DATE AS pull_date, NULL::VARCHAR AS arm, NULL::DOUBLE AS freshest_share, NULL::DOUBLE AS any_date_share, NULL::DOUBLE AS switch_cut, NULL::DOUBLE AS switch_ageing, NULL::DOUBLE AS sticker_elasticity, NULL::DOUBLE AS sibling_share, NULL::DOUBLE AS freshest_share_se, NULL::DOUBLE AS switch_cut_se, NULL::DOUBLE AS sticker_elasticity_se, NULL::DOUBLE AS sibling_share_se, NULL::VARCHAR AS freshest_share_source, NULL::VARCHAR AS switch_cut_source, NULL::VARCHAR AS sticker_elasticity_source, NULL::VARCHAR AS sibling_share_source, NULL::DOUBLE AS check_value, NULL::DOUBLE AS daily_units_se, NULL::DOUBLE AS sibling_margin, NULL::DOUBLE AS promo_lift WHERE false);
CREATE OR REPLACE VIEW regions AS SELECT * EXCLUDE (alpha_given) FROM read_parquet(perish_one('run') || 'regions.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW stores AS SELECT * EXCLUDE (part) FROM read_parquet(perish_one('run') || 'stores.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW rejected AS FROM read_parquet(perish_one('run') || 'rejected.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW runs AS SELECT
    run ->> 'run_id' AS run_id,
    (run ->> 'business_date')::DATE AS business_date,
    (run ->> 'run_id') = (perish_one('pointer') ->> 'run_id') AS published,
    run ->> 'kind' AS kind,
    (run ->> 'created_at')::TIMESTAMP AS created_at
FROM (SELECT unnest(json_extract(perish_one('pointer'), '$.runs[*]')) AS run);
CREATE OR REPLACE VIEW refused_runs AS SELECT
    run_id, business_date, kind, created_at, outcome, max(message) AS message,
    count(table_name) AS rejected_rows
FROM (FROM read_parquet(perish_any('refused'), hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS run_id, NULL::DATE AS business_date, NULL::VARCHAR AS kind, NULL::TIMESTAMP AS created_at, NULL::VARCHAR AS outcome, NULL::VARCHAR AS message, NULL::VARCHAR AS table_name, NULL::VARCHAR AS file, NULL::BIGINT AS line, NULL::VARCHAR AS reason, NULL::VARCHAR AS detail, NULL::BOOLEAN AS fault, NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::DATE AS expiry_date WHERE false) WHERE run_id IS NOT NULL GROUP BY ALL ORDER BY created_at;
CREATE OR REPLACE VIEW refused_rows AS SELECT run_id, table_name, file, line, reason, detail, fault, store_id, sku, expiry_date
FROM (FROM read_parquet(perish_any('refused'), hive_partitioning = false) UNION ALL BY NAME SELECT NULL::VARCHAR AS run_id, NULL::DATE AS business_date, NULL::VARCHAR AS kind, NULL::TIMESTAMP AS created_at, NULL::VARCHAR AS outcome, NULL::VARCHAR AS message, NULL::VARCHAR AS table_name, NULL::VARCHAR AS file, NULL::BIGINT AS line, NULL::VARCHAR AS reason, NULL::VARCHAR AS detail, NULL::BOOLEAN AS fault, NULL::VARCHAR AS store_id, NULL::VARCHAR AS sku, NULL::DATE AS expiry_date WHERE false) WHERE table_name IS NOT NULL;

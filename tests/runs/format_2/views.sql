-- Views over the prices that perish-solver has published. In DuckDB:  .read views.sql
-- The pointer is read once, here, so a session never mixes two runs. Read this file again to move
-- to the newest. If the folder has moved, first:  SET VARIABLE perish_out = '/where/it/is';
SET parquet_metadata_cache = true;  -- a run's files never change
SET VARIABLE perish_folder = coalesce(getvariable('perish_out'), '/srv/perish/out');
SET VARIABLE perish_pointer = (
    SELECT content FROM read_text(getvariable('perish_folder') || '/published.json')
);
SET VARIABLE perish_files = getvariable('perish_folder') || '/runs/' || (getvariable('perish_pointer') ->> 'run_id') || '/';

CREATE OR REPLACE VIEW policy AS FROM read_parquet(getvariable('perish_files') || 'policy/*.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW schedule AS FROM read_parquet(getvariable('perish_files') || 'schedule/*.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW lots AS SELECT store_id, sku, lot_id, name, category, region_id, alpha, on_hand, received, sale_unit, expiry_date, allowance, regular_price, current_price, floor_price, opening_price, lowest_price, value, marginal_value, expected_revenue, expected_sold, expected_waste, expected_penalty, expected_displaced_margin, expected_relabel_cost, baseline_revenue, baseline_waste, demand_source, extrapolated, approximate, note, priced_on, restocked, expected_profit, baseline_profit, assumed_cost FROM (FROM read_parquet(getvariable('perish_files') || 'lots/*.parquet', hive_partitioning = false) UNION ALL BY NAME SELECT NULL::BOOLEAN AS restocked, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS assumed_cost, NULL::DOUBLE AS freshest_share, NULL::DOUBLE AS any_date_share, NULL::DOUBLE AS switch_cut, NULL::DOUBLE AS switch_ageing, NULL::DOUBLE AS sticker_elasticity, NULL::DOUBLE AS freshest_share_se, NULL::DOUBLE AS switch_cut_se, NULL::DOUBLE AS sticker_elasticity_se, NULL::VARCHAR AS freshest_share_source, NULL::VARCHAR AS switch_cut_source, NULL::VARCHAR AS sticker_elasticity_source WHERE false);
CREATE OR REPLACE VIEW demand AS SELECT DISTINCT
    store_id, sku,
    unnest(coalesce(point_units, [daily_units])) AS daily_units,
    unnest(coalesce(point_prices, [demand_price])) AS price,
    elasticity, curve, dispersion, mon, tue, wed, thu, fri, sat, sun,
    elasticity_se, lowest_seen, highest_seen, demand_source AS source,
    freshest_share, any_date_share, switch_cut, switch_ageing, sticker_elasticity, freshest_share_se, switch_cut_se, sticker_elasticity_se, freshest_share_source, switch_cut_source, sticker_elasticity_source
FROM (FROM read_parquet(getvariable('perish_files') || 'lots/*.parquet', hive_partitioning = false) UNION ALL BY NAME SELECT NULL::BOOLEAN AS restocked, NULL::DOUBLE AS expected_profit, NULL::DOUBLE AS baseline_profit, NULL::DOUBLE AS assumed_cost, NULL::DOUBLE AS freshest_share, NULL::DOUBLE AS any_date_share, NULL::DOUBLE AS switch_cut, NULL::DOUBLE AS switch_ageing, NULL::DOUBLE AS sticker_elasticity, NULL::DOUBLE AS freshest_share_se, NULL::DOUBLE AS switch_cut_se, NULL::DOUBLE AS sticker_elasticity_se, NULL::VARCHAR AS freshest_share_source, NULL::VARCHAR AS switch_cut_source, NULL::VARCHAR AS sticker_elasticity_source WHERE false);
CREATE OR REPLACE VIEW regions AS SELECT * EXCLUDE (alpha_given) FROM read_parquet(getvariable('perish_files') || 'regions.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW stores AS SELECT * EXCLUDE (part) FROM read_parquet(getvariable('perish_files') || 'stores.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW rejected AS FROM read_parquet(getvariable('perish_files') || 'rejected.parquet', hive_partitioning = false);
CREATE OR REPLACE VIEW runs AS SELECT
    run ->> 'run_id' AS run_id,
    (run ->> 'business_date')::DATE AS business_date,
    (run ->> 'run_id') = (getvariable('perish_pointer') ->> 'run_id') AS published,
    run ->> 'kind' AS kind,
    (run ->> 'created_at')::TIMESTAMP AS created_at
FROM (SELECT unnest(json_extract(getvariable('perish_pointer'), '$.runs[*]')) AS run);

"""One night after another into an output folder, by the flow's steps but with no Prefect."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perish_solver.advice.advice import keep_advice
from perish_solver.analysis.bias import lasting_biases, recent_scores
from perish_solver.analysis.looking_back import look_back
from perish_solver.exports.days import stores_of
from perish_solver.exports.stickers import Stickers
from perish_solver.exports.work import reviews_of
from perish_solver.inputs.chain import from_midday, read_chain
from perish_solver.inputs.config.shelf import Export, ShelfSettings
from perish_solver.planning.checks import check_plan, check_size
from perish_solver.publishing.assembly import assemble, write_manifest
from perish_solver.publishing.gate import check_part
from perish_solver.publishing.store_status import Results
from perish_solver.publishing.writer import writing
from perish_solver.runs.parts import part_files
from perish_solver.runs.reading import Run
from perish_solver.simulator.our_prices import as_instructions, as_policy
from perish_solver.simulator.records import as_chain
from perish_solver.simulator.trial import play_days
from perish_solver.solving.jobs import jobs_of, run_job
from perish_solver.solving.night import plan_chain


def publish(chain, out, date, from_time=None, leave=None):
    """`chain` may be a data folder."""
    chain = from_midday(chain if hasattr(chain, "inventory") else read_chain(chain), from_time)
    with writing(out) as writer:
        plan = plan_chain(chain, date, writer.previous, leave)
        check_plan(plan)
        check_size(plan, writer.previous)
        shards = [run_job(job, writer.staging_dir(date)) for job in jobs_of(plan)]
        draft = assemble(writer, chain, plan, Results(shards))
        for part in draft.manifest["parts"]:
            check_part(part_files(draft.folder, part))
        look_back(draft, chain, plan.demand.restocking)
        keep_advice(draft, chain, plan.demand.restocking)
        write_manifest(draft, {})
        return writer.publish(draft, plan.settings.run.keep_runs)


def _todays_rules(run, lots, follows):
    rows = run.table(follows).filter(pl.col("starts_at").dt.date() == run.date).collect()
    return rows if follows == "policy" else as_policy(rows, lots)


@dataclass
class Night:
    run: Run
    lots: pl.DataFrame
    stores: pl.DataFrame
    biases: list
    state: object  # the shop's truth that morning


def trade_by(start, out, days, follows="policy", export=lambda tables: tables):
    """Play a simulated shop on published prices. Return its nights, its trade and its records."""
    records, nights = start.records.copy(), []
    till = ShelfSettings(till="sticker" if follows == "policy" else "price_list")
    shop = replace(records.shop, settings=records.shop.settings.model_copy(update={"shelf": till}))

    def pricer(state, day):
        chain = as_chain(shop, export(records.tables(state, day)))
        run = publish(chain, out, shop.date(day))
        lots, stores = (run.table(name).collect() for name in ("lots", "stores"))
        nights.append(Night(run, lots, stores, lasting_biases(recent_scores(run)), state.copy()))
        return as_instructions(shop, lots, _todays_rules(run, lots, follows), run.date)

    return nights, play_days(shop, start.state.copy(), range(days), pricer, records), records


def with_truth(shop, night):
    """The night's lots and the shop's, with `true_stock` and `true_price`."""
    shelf, days_left = np.indices(night.state.packs.shape).reshape(2, -1)
    truth = shop.labels[shelf].select(
        "store_id",
        "sku",
        expiry_date=night.run.date + pl.duration(days=pl.Series(days_left)),
        true_stock=night.state.packs.ravel(),
        true_price=night.state.prices.ravel(),
    )
    lots = truth.join(night.lots, on=["store_id", "sku", "expiry_date"], how="left")
    return lots.filter((pl.col("true_stock") > 0) | pl.col("on_hand").is_not_null())


def staff_work(run, days=1):
    """The rows of the staff page that ask for a change, and those of the stickers."""
    stores, export = stores_of(run, None, None), Export(to="staff.html", days=days)
    reviews = pl.concat(reviews_of(run, stores, export))
    return reviews.filter("is_work"), pl.concat(Stickers(run, export).tables(stores))

"""What each lot needs to be priced as part of a restocked shelf."""

import datetime as dt

import polars as pl

from perish_solver.demand.estimate import Demand
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.supply import USUAL_SUPPLY, deliveries_due
from perish_solver.names import HABITS, SHELF_KEY
from perish_solver.planning.rules import with_habit
from perish_solver.runs.schemas import RESTOCKING


def _with_supply(shelves: pl.DataFrame, supply: pl.DataFrame) -> pl.DataFrame:
    """A shelf whose own stock is not known takes after the product's other shelves."""
    usual = supply.sort(SHELF_KEY).group_by("sku").agg(pl.col(USUAL_SUPPLY).mean())
    joined = shelves.join(supply, on=SHELF_KEY, how="left", maintain_order="left").join(
        usual, on="sku", how="left", suffix=" usual", maintain_order="left"
    )
    return joined.with_columns(pl.coalesce(name, f"{name} usual").round(4) for name in USUAL_SUPPLY)


def _with_given_habits(shelves: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """A habit in a `demand` row wins over what was learnt."""
    for name in HABITS:
        shelves = with_habit(shelves, name, pl.lit(curves[name]), "table")
    return shelves


def restocked_shelves(
    chain: Chain, lots: pl.DataFrame, demand: Demand, date: dt.date
) -> tuple[pl.DataFrame, pl.Series]:
    """The RESTOCKING columns of the lots' shelves, and each lot's row in them, or null."""
    restocking = demand.restocking
    if restocking is None or lots.is_empty():
        return RESTOCKING.to_frame(), pl.repeat(None, lots.height, dtype=pl.UInt32, eager=True)
    shelf_row = lots.select(pl.struct(SHELF_KEY).rle_id()).to_series()
    shelves = (
        lots.select(*SHELF_KEY, "curve_row")
        .filter(shelf_row.is_first_distinct())
        .join(restocking.habits, on="sku", maintain_order="left")
        .join(restocking.delivery_days, on=SHELF_KEY, how="left", maintain_order="left")
    )
    lives = restocking.habits.select("sku", "shelf_life")
    curves = demand.curves.good.select("demand_source", *HABITS)[shelves["curve_row"]]
    shelves = _with_given_habits(_with_supply(shelves, restocking.supply), curves).with_columns(
        deliveries_due(chain, shelves, lives, date),
        auto_restocked=pl.col("sku").is_in(chain.deliveries["sku"].unique().implode())
        | curves["demand_source"].str.starts_with("fit:")
        | curves["freshest_share"].is_not_null(),
    )
    return shelves.select(RESTOCKING.names()).cast(RESTOCKING), shelf_row

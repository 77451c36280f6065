"""A simulated chain's records in the shapes that shops keep them in.

Each shape takes the clean tables by name, and changes them in place to hold the same facts in its
own way. A shape that needs other facts, such as weights, yields once they are there.
"""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import play_history
from testbed.chains import DATE, day
from testbed.shops import LAST_DAY

UNITS, PRICE, SKU = pl.col("units"), pl.col("price"), pl.col("sku")
SHAPES = {}


def clean_tables(seed):
    wanted = Range(stores=2, products=6, buyers=(5, 12))
    start = play_history(
        made_up_shop(SHOPPERS["mixed"], Supply(), wanted, DATE, seed), LAST_DAY, 28
    )
    tables = start.records.tables(start.state, 0)
    codes = {sku: str(1001 + i) for i, sku in enumerate(tables["products"]["sku"])}
    tables["sales"] = tables["sales"].filter(UNITS > 0).drop("sold_out")
    tables["products"] = tables["products"].drop("case_size", "barcode", strict=False)
    return {
        name: rows.with_columns(SKU.replace(codes)) if "sku" in rows.columns else rows
        for name, rows in tables.items()
    }


def write_tables(folder, tables, encoding="utf-8", separator=",", date_format="%Y-%m-%d"):
    folder.mkdir()
    for name, rows in tables.items():
        text = rows.write_csv(
            separator=separator, date_format=date_format, decimal_comma=separator == ";"
        )
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))


def shape(change):
    SHAPES[change.__name__] = change
    return change


def _some(rows, rng, share=0.3):
    return pl.lit(pl.Series(rng.random(rows.height) < share))


def _either(condition, yes, no):
    return pl.when(condition).then(pl.lit(yes)).otherwise(pl.lit(no))


@shape
def held_stock(tables, rng):
    yield
    stock = tables["inventory"]
    held = stock.with_columns(Status=pl.Series(rng.choice(["Recalled", "QA hold"], stock.height)))
    tables["inventory"] = pl.concat([stock.with_columns(Status=pl.lit("Verfügbar")), held[::3]])


@shape
def reserved_packs(tables, rng):
    yield
    stock = tables["inventory"]
    reserved = pl.Series("Reserved Qty", rng.integers(0, 3, stock.height))
    tables["inventory"] = stock.with_columns(reserved, pl.col("on_hand") + reserved)


@shape
def older_counts(tables, rng):
    tables["inventory"] = stock = tables["inventory"].with_columns(counted_on=DATE)
    yield
    older = stock.with_columns(pl.col("on_hand") + 5, counted_on=day(-1))
    tables["inventory"] = pl.concat([older.filter(_some(stock, rng, 0.6)), stock])


@shape
def deliveries_in_cases(tables, rng):
    yield
    in_cases = _some(tables["deliveries"], rng, 0.7)
    tables["deliveries"] = tables["deliveries"].with_columns(
        pl.when(in_cases).then(UNITS / 2).otherwise(UNITS),
        UoM=_either(in_cases, "Case", "Each"),
        **{"Case Size": 2},
    )


@shape
def cases_that_nothing_names(tables, rng):
    yield
    tables["products"] = tables["products"].with_columns(case_size=4)
    tables["deliveries"] = tables["deliveries"].with_columns(UNITS / 4)


@shape
def cases_in_the_header(tables, rng):
    yield
    tables["products"] = tables["products"].with_columns(case_size=2)
    tables["deliveries"] = (
        tables["deliveries"].with_columns(UNITS / 2).rename({"units": "Qty (cases)"})
    )


@shape
def ordered_beside_delivered(tables, rng):
    yield
    rows = tables["deliveries"]
    short = pl.lit(pl.Series(rng.integers(0, 9, rows.height)))
    tables["deliveries"] = rows.with_columns(Quantity=UNITS + short).rename({"units": "Delivered"})


@shape
def orders_that_never_came(tables, rng):
    yield
    rows = tables["deliveries"]
    lost = rows.filter(_some(rows, rng), pl.col("date") < DATE).with_columns(
        State=pl.lit("Pending")
    )
    tables["deliveries"] = pl.concat([rows.with_columns(State=pl.lit("Received")), lost])


@shape
def waste_with_reasons(tables, rng):
    yield
    came = tables["deliveries"]
    is_hit = _some(came, rng) & (pl.col("date") < DATE)
    stolen = came.filter(is_hit).select(
        "date", "store_id", "sku", units=3.0, Reason=pl.lit("Theft")
    )
    tables["deliveries"] = came.with_columns(UNITS + 3 * is_hit)
    expired = tables["waste"].with_columns(Reason=pl.lit("Out of date"))
    tables["waste"] = pl.concat([expired, stolen], how="diagonal_relaxed")


@shape
def transfers(tables, rng):
    yield
    came = tables["deliveries"]
    is_moved = _some(came, rng, 0.1)
    moved = came.filter(is_moved).with_columns(From=pl.lit("Depot")).rename({"store_id": "To"})
    tables["deliveries"], tables["Transfers"] = came.filter(~is_moved), moved


def _as_movements(tables, types, sign):
    parts = [
        tables.pop(name).with_columns(
            UNITS * (1 if name == "deliveries" else sign), Type=pl.lit(word)
        )
        for name, word in zip(("sales", "deliveries", "waste"), types, strict=True)
    ]
    tables["Transactions"] = pl.concat(parts, how="diagonal_relaxed").sort(
        "date", maintain_order=True
    )


@shape
def movements(tables, rng):
    yield
    _as_movements(tables, ("Sale", "Purchase", "Write-off"), 1)


@shape
def signed_movements(tables, rng):
    yield
    came = tables["deliveries"]
    is_over = _some(came, rng) & (pl.col("date") < DATE)
    tables["deliveries"] = came.with_columns(UNITS + 2 * is_over)
    _as_movements(tables, ("Verkauf", "Wareneingang", "Abschrift"), -1)
    put_right = came.filter(is_over).with_columns(units=-2.0, Type=pl.lit("Korrektur"))
    tables["Transactions"] = pl.concat([tables["Transactions"], put_right], how="diagonal_relaxed")


@shape
def reduced_under_a_pattern(tables, rng):
    yield
    template = rng.choice(["{}-R", "RTC{}", "2230{}"])
    code = pl.when("marked_down").then(pl.format(template, SKU)).otherwise(SKU)
    tables["sales"] = tables["sales"].with_columns(sku=code).drop("marked_down")


@shape
def reduced_under_listed_codes(tables, rng):
    yield
    other = (9999 - SKU.cast(pl.Int64)).cast(pl.String)
    tables["codes"] = tables["products"].select("sku", code=other, marked_down=pl.lit("ja"))
    code = pl.when("marked_down").then(other).otherwise(SKU)
    tables["sales"] = tables["sales"].with_columns(sku=code).drop("marked_down")


@shape
def overlapping_files(tables, rng):
    """Each was exported before its last day was over."""
    yield
    sales, date = tables.pop("sales"), pl.col("date")
    for ago in range(0, 28, 3):
        rows = sales.filter(date.is_between(day(-ago - 6), day(-ago - 1)))
        so_far = pl.when(date == day(-ago - 1), ago > 0).then(1).otherwise(UNITS)
        tables[f"Item sales {day(-ago)}"] = rows.with_columns(units=so_far)


@shape
def dates_in_the_names(tables, rng):
    yield
    for (date,), rows in tables.pop("sales").group_by("date"):
        tables[f"sales_{date:%Y%m%d}"] = rows.drop("date")


def _with_members(tables):
    sales = tables["sales"]
    members = sales.filter(~pl.col("marked_down"), UNITS > 1)
    members = members.with_columns(price=(0.9 * PRICE).round(2), units=UNITS // 2, is_member=True)
    others = sales.with_columns(pl.when("marked_down").then(UNITS).otherwise(UNITS - UNITS // 2))
    rows = pl.concat([others, members], how="diagonal_relaxed")
    tables["sales"] = rows.drop("is_member")
    return rows.drop("marked_down"), rows["marked_down"]


@shape
def named_discounts(tables, rng):
    rows, is_sticker = _with_members(tables)
    yield
    name = pl.when("is_member").then(pl.lit("Club card")).when(is_sticker).then(pl.lit("Reduced"))
    tables["sales"] = rows.with_columns(name.alias("Discount Name")).drop("is_member")


@shape
def unnamed_discounts(tables, rng):
    """Where stickers are all that sell, no price shows them, so such days are left out."""
    has_both = (~pl.col("marked_down")).any().over("store_id", "sku", "date")
    tables["sales"] = tables["sales"].filter(has_both)
    rows, _ = _with_members(tables)
    yield
    tables["sales"] = rows.drop("is_member")


@shape
def free_packs(tables, rng):
    sales = tables["sales"].with_columns(promo=0)
    is_offer = (SKU == "1001") & (pl.col("date") > day(-8)) & ~pl.col("marked_down")
    offers, others = sales.filter(is_offer), sales.filter(~is_offer)
    tables["sales"] = pl.concat([others, offers.with_columns(UNITS * 2, PRICE / 2, promo=1)])
    yield
    tables["sales"] = pl.concat([sales, offers.with_columns(price=0.0)]).drop("promo")


@shape
def removal_dates(tables, rng):
    tables["inventory"] = tables["inventory"].drop("lot_id", strict=False)
    tables["products"] = tables["products"].drop("shelf_life")
    yield
    printed = pl.col("expiry_date") + dt.timedelta(2)
    tables["inventory"] = tables["inventory"].with_columns(printed, Removal="expiry_date")
    tables["deliveries"] = tables["deliveries"].with_columns(printed)


def _weighed(tables, rng):
    """Packs of about 0.5 kg at whole prices for a kilogram, so that no label's price is rounded."""
    regular = pl.col("regular_price")
    products = tables["products"].with_columns(regular_price=(2 * regular).ceil(), sale_unit=0.5)
    tables["products"] = products.with_columns(unit_cost=(0.6 * regular).round(2))
    stock = tables["inventory"].select("store_id", "sku", "on_hand", "expiry_date")
    tables["inventory"] = stock.with_columns(pl.col("on_hand") / 2)
    for name in ("deliveries", "waste"):
        tables[name] = tables[name].with_columns(UNITS / 2)
    days = tables["sales"].join(products.select("sku", "regular_price"), "sku")
    lines = days[np.repeat(np.arange(days.height), days["units"].cast(int))]
    weights = pl.Series(rng.integers(35, 66, lines.height) / 100)
    tables["sales"] = lines.select("date", "store_id", "sku", price=regular, units=weights)
    return (UNITS * PRICE).round(2)


def _label(prefix, figure):
    digits = figure.round().cast(pl.Int64).cast(pl.String).str.zfill(5)
    return pl.format(f"{prefix}0{{}}{{}}7", SKU, digits)


@shape
def grams(tables, rng):
    _weighed(tables, rng)
    yield
    tables["sales"] = tables["sales"].with_columns((UNITS * 1000).round(), unit=pl.lit("g"))
    tables["waste"] = tables["waste"].with_columns(
        units=pl.format("{} g", (UNITS * 1000).cast(int))
    )


@shape
def scale_barcodes(tables, rng):
    paid = _weighed(tables, rng)
    yield
    code = pl.when(SKU < "1004").then(_label(20, 100 * paid)).otherwise(_label(28, 1000 * UNITS))
    tables["sales"] = tables["sales"].select("date", "store_id", Barcode=code, Qty=1, Total=paid)


@shape
def labels_that_ring_as_one(tables, rng):
    paid = _weighed(tables, rng)
    yield
    tables["sales"] = tables["sales"].with_columns(units=1, price=paid)

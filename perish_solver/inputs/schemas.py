"""The input tables: each column's type and rule, declared once."""

from functools import cache
from typing import Any

import dataframely as dy
import polars as pl

from perish_solver.inputs.config.values import time_zones
from perish_solver.limits import MAX_DAILY_UNITS, MAX_DAYS, MAX_PRICE
from perish_solver.names import WEEKDAYS

# A column's kind says how its cells are read.
NUMBER_KINDS = ("number", "share", "degree", "duration", "discount", "size")
DATE_KINDS = ("date", "expiry")


def _identifier(*, optional: bool = False) -> Any:
    return dy.String(nullable=optional, max_length=400, metadata={"kind": "id"})


def _text(kind: str = "text", **rules: Any) -> Any:
    return dy.String(nullable=True, metadata={"kind": kind}, **rules)


def _number(*, optional: bool = True, kind: str = "number", **rules: Any) -> Any:
    return dy.Float64(nullable=optional, metadata={"kind": kind}, **rules)


def _price(*, optional: bool = True) -> Any:
    return _number(optional=optional, min=0.0001, max=MAX_PRICE)


def _share() -> Any:
    return _number(kind="share", min=0, max=1)


def _whole(most: int, least: int = 1) -> Any:
    return _number(
        min=least,
        max=most,
        check={"whole": lambda count: count % 1 == 0},
        description="a whole number",
    )


def _units() -> Any:
    """A negative number is a return, or a correction."""
    return _number(optional=False, min=-1e9, max=1e9)


def _flag(kind: str = "flag") -> Any:
    return dy.Bool(nullable=True, metadata={"kind": kind})


def _date(*, optional: bool = False, kind: str = "date", **traits: Any) -> Any:
    return dy.Date(nullable=optional, metadata={"kind": kind, **traits})


def _shelf_life() -> Any:
    return _aid(_number(kind="duration", min=0, max=1e9))


def _aid(column: Any) -> Any:
    """A column that helps to read the others, and that exports hold under many meanings.

    It is looked for under its everyday names, and ignored if it plainly holds something else.
    """
    column.metadata["aid"] = True
    return column


def _word() -> Any:
    """One of the shop's own, which [meanings] or its everyday sense explains."""
    return _aid(_text("label"))


def _case_size() -> Any:
    return _aid(_number(kind="size"))


class RegionsTable(dy.Schema):
    region_id = _identifier()
    consumption_level = _number(optional=False, min=0, max=1e12)
    name = _text("label")
    alpha = _share()


class StoresTable(dy.Schema):
    store_id = _identifier()
    region_id = _identifier()
    name = _text("label")
    timezone = _text(
        check={"zone": lambda zone: zone.is_in(time_zones())},
        description="an IANA time zone, such as Asia/Shanghai",
    )
    closed_days = _text("days")


class ProductsTable(dy.Schema):
    sku = _identifier()
    regular_price = _price(optional=False)
    name = _text("label")
    category = _text()
    group = _text()
    unit_cost = _number(min=0, max=MAX_PRICE)
    min_price = _number(min=0, max=MAX_PRICE)
    salvage_value = _number(min=-MAX_PRICE, max=MAX_PRICE)
    sale_unit = _number(min=0.002, max=1e6)
    shelf_life = _shelf_life()
    barcode = _aid(_text("label"))
    tax_rate = _aid(_number(kind="share", min=0, max=100))
    pull_days = _whole(MAX_DAYS, least=0)
    case_size = _case_size()


class CodesTable(dy.Schema):
    code = _identifier()
    sku = _identifier()
    marked_down = _flag()


class InventoryTable(dy.Schema):
    store_id = _identifier()
    sku = _identifier()
    on_hand = _number(optional=False)
    # A row with no date is the shelf's total. Where there are deliveries, the column may be absent.
    expiry_date = _date(optional=True, kind="expiry", needed=True, time="time_in_expiry_date")
    lot_id = _identifier(optional=True)
    received = _number(min=0)
    current_price = _price()
    regular_price = _price()
    counted_on = _date(optional=True, time="counted_time")
    expiry_time = _aid(dy.Time(nullable=True, metadata={"kind": "time"}))
    made_on = _aid(_date(optional=True, time="made_time"))
    shelf_life = _shelf_life()
    pull_date = _aid(_date(optional=True, kind="expiry"))
    status = _word()
    on_hold = _aid(_flag("mark"))
    reserved = _aid(_number())
    unit = _word()
    case_size = _case_size()


class DemandTable(dy.Schema):
    sku = _identifier()
    daily_units = _number(optional=False, min=0, max=MAX_DAILY_UNITS)
    store_id = _text("reference")
    price = _price()
    elasticity = _number(min=-50, max=50)
    curve = _text(
        "word",
        regex="^(constant|exponential|linear)$",
        description="constant, exponential or linear",
    )
    dispersion = _number(min=1, max=1000)
    mon, tue, wed, thu, fri, sat, sun = (_number(kind="share", min=0, max=50) for _ in WEEKDAYS)
    daily_units_se = _number(min=0)
    elasticity_se = _number(min=0)
    lowest_seen = _price()
    highest_seen = _price()
    freshest_share = _share()
    any_date_share = _share()
    switch_cut = _number(kind="share", min=0.001, max=100)
    switch_ageing = _number(min=0, max=10)
    sticker_elasticity = _number(min=0, max=10)
    sibling_share = _share()
    switch_cut_se = _number(min=0, max=10)
    sticker_elasticity_se = _number(min=0, max=10)
    promo_lift = _number(min=0.001, max=1000)


class SalesTable(dy.Schema):
    date = _date(time="time_in_date")
    store_id = _identifier()
    sku = _identifier()
    units = _units()
    # It is looked for as if it were needed, but `amount` or the regular price can stand in.
    price = dy.Float64(
        nullable=True, min=0, max=MAX_PRICE, metadata={"kind": "number", "needed": 1}
    )
    days = _whole(366)
    promo = _number(kind="degree", min=0, max=1)
    sold_out = _flag()
    marked_down = _flag()
    in_stock = _aid(_number(kind="degree", min=0, max=1.001))
    time = _aid(dy.Time(nullable=True, metadata={"kind": "time"}))
    amount = _aid(_number(min=-1e15, max=1e15))
    discount = _aid(_number(kind="discount", min=-1e15, max=1e15))
    status = _word()
    cancelled = _aid(_flag("mark"))
    receipt_id = _aid(_text("label"))
    reason = _word()
    unit = _word()
    case_size = _case_size()


class DeliveriesTable(dy.Schema):
    date = _date()
    store_id = _identifier()
    sku = _identifier()
    units = _units()
    expiry_date = _date(optional=True, kind="expiry")
    status = _word()
    cancelled = _aid(_flag("mark"))
    ordered = _aid(_number())
    unit = _word()
    case_size = _case_size()


class WasteTable(dy.Schema):
    date = _date()
    store_id = _identifier()
    sku = _identifier()
    units = _units()
    reason = _word()
    unit = _word()
    case_size = _case_size()


class MovementsTable(dy.Schema):
    date = _date(time="time_in_date")
    store_id = _identifier()
    sku = _identifier()
    type = dy.String(nullable=True, metadata={"kind": "label", "needed": True})
    units = _units()
    price = _number(min=-MAX_PRICE, max=MAX_PRICE)
    expiry_date = _date(optional=True, kind="expiry")
    reason = _word()
    marked_down = _flag()
    amount = _aid(_number(min=-1e15, max=1e15))
    status = _word()
    from_store = _word()
    to_store = _word()
    unit = _word()
    case_size = _case_size()


class OverridesTable(dy.Schema):
    sku = _identifier()
    price = _price(optional=False)
    store_id = _text("reference")
    lot_id = _identifier(optional=True)
    until = _date(optional=True, kind="expiry")
    reason = _text("label")


class PromotionsTable(dy.Schema):
    sku = _identifier()
    price = _price(optional=False)
    starts_on = _date()
    ends_on = _date(kind="expiry")
    store_id = _text("reference")


class ShelfCountsTable(dy.Schema):
    store_id = _identifier()
    sku = _identifier()
    expiry_date = _date(kind="expiry")
    on_hand = _number(optional=False, min=0, max=1e9)
    counted_on = _date(time="counted_time")
    lot_id = _identifier(optional=True)
    current_price = _price()


class PilotTable(dy.Schema):
    store_id = _identifier()
    arm = dy.String(
        nullable=False,
        regex="^(ours|control)$",
        description="ours or control",
        metadata={"kind": "word"},
    )
    starts_on = _date()
    ends_on = _date()
    category = _text()
    note = _text("label")


SCHEMAS: dict[str, type[dy.Schema]] = {
    "regions": RegionsTable,
    "stores": StoresTable,
    "products": ProductsTable,
    "codes": CodesTable,
    "inventory": InventoryTable,
    "demand": DemandTable,
    "sales": SalesTable,
    "deliveries": DeliveriesTable,
    "waste": WasteTable,
    "movements": MovementsTable,
    "overrides": OverridesTable,
    "promotions": PromotionsTable,
    "shelf_counts": ShelfCountsTable,
    "pilot": PilotTable,
}

# The tables that others refer to, and the column that they are known by.
KEYS = {"regions": "region_id", "stores": "store_id", "products": "sku"}
# A folder may have a file of such a name that holds something else.
NEVER_NEEDED = ("codes", "movements", "promotions", "pilot")
# The tables whose rows are about a product in a store.
IN_PIECES = ("sales", "deliveries", "waste")  # which may be too long to hold
RECORDS = ("inventory", "sales", "deliveries", "waste", "movements")


@cache
def columns_of(table: str) -> dict[str, dy.Column]:
    return SCHEMAS[table].columns()


def trait(column: dy.Column, name: str) -> Any:
    return (column.metadata or {}).get(name)


def kinds_of(table: str) -> dict[str, str]:
    return {name: trait(column, "kind") for name, column in columns_of(table).items()}


def time_columns(time: str) -> dict[str, Any]:
    """Where a date column's time of day goes, and whether that was written in UTC."""
    return {time: pl.Time, f"{time} was utc": pl.Boolean}


def dtypes_of(table: str) -> dict[str, Any]:
    """The columns of a table once it is read: its own, and the times of day that they may carry."""
    dtypes = {name: column.dtype for name, column in columns_of(table).items()}
    for column in columns_of(table).values():
        dtypes |= time_columns(time) if (time := trait(column, "time")) else {}
    return dtypes


def required(table: str) -> list[str]:
    return [name for name, c in columns_of(table).items() if not c.nullable or trait(c, "needed")]


def broken_rule(name: str, rule: str, column: dy.Column, value: pl.Expr) -> pl.Expr:
    """Words for a value that fails one of its column's rules."""
    if rule == "nullability":
        return pl.lit(f"{name} is empty. Fill it in.")
    if rule in ("min", "max"):
        bound = f"{getattr(column, rule):,.10g}"
        must = f"at least {bound}" if rule == "min" else f"at most {bound}"
    elif rule == "max_length":
        must = "shorter"
    else:
        must = "a finite number" if rule in ("nan", "inf") else column.description or "valid"
    return pl.concat_str(
        pl.lit(f"{name} is "), value.str.head(60), pl.lit(f", but must be {must}.")
    )

"""The text in a sticker's code.

A till with a price list needs the pack's identity: its GTIN and date, as GS1 elements. Any other
needs the cut itself, in the shop's own template.
"""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from perish_solver.inputs.config.shelf import ShelfSettings
from perish_solver.inputs.parsing.code_patterns import (
    FIELD,
    USUAL_DIGITS,
    fields_of,
    is_gs1,
    item_of_blank_label,
)

_LOT = re.compile(r"""[A-Za-z0-9!"%&'*+,\-./:;<=>?_]{1,20}""")  # what GS1 allows under (10)
# Numbers that mean something only inside one company, as 14 digits.
_IN_STORE = re.compile(r"0(02|04|2\d)\d{11}|000000[02]\d{7}")
_EAN_DIGITS = 12  # before its check digit


class NoCode(Exception):
    """Why a pack's sticker can have none, as the end of a sentence."""


class Pack(NamedTuple):
    sku: str
    barcode: str | None
    lot_id: str  # needed only if it `shares_date`
    expiry_date: dt.date
    expires_at: dt.datetime | None
    shares_date: bool  # with another lot on its shelf
    is_weighed: bool
    weight: float | None  # in kilograms
    price: float  # for a weighed product, that of a kilogram
    percent: int


def check_digit(digits: str) -> str:
    return str(-sum(int(digit) * (1 if i % 2 else 3) for i, digit in enumerate(digits[::-1])) % 10)


def is_checked(digits: str) -> bool:
    return digits.isascii() and digits.isdigit() and check_digit(digits[:-1]) == digits[-1]


def _from_upc_e(code: str) -> str:
    """The UPC-A that it is short for. Its last digit but one says where zeros were left out."""
    digits, last = code[1:6], int(code[6])
    if last <= 2:
        body = f"{digits[:2]}{last}0000{digits[2:]}"
    elif last <= 4:
        body = f"{digits[:last]}00000{digits[last:]}"
    else:
        body = f"{digits}0000{last}"
    return code[0] + body + code[7]


def _digits(barcode: str | None) -> str:
    digits = (barcode or "").replace(" ", "").replace("-", "")
    return digits if digits.isascii() and digits.isdigit() else ""


@lru_cache(100_000)
def gtin_of(barcode: str | None) -> str | None:
    """As 14 digits. None unless it is an EAN or UPC with the right check digit."""
    digits = _digits(barcode)
    readings = [digits] if len(digits) in (8, 11, 12, 13, 14) else []  # 11 lacks a UPC's first 0
    if len(digits) == 8 and digits[0] in "01":  # no maker's EAN-8 starts with 0
        readings.insert(int(digits[0]), _from_upc_e(digits))
    return next((reading.zfill(14) for reading in readings if is_checked(reading)), None)


def _barcode(pack: Pack) -> str:
    """A product with none may have one as its `sku`. A short one is taken as no EAN."""
    if not (digits := _digits(pack.barcode or (pack.sku if len(pack.sku) >= 12 else None))):
        raise NoCode("there is no barcode for it in products")
    return digits


def _gtin(pack: Pack) -> str:
    if (gtin := gtin_of(_barcode(pack))) is None:
        raise NoCode("its barcode is not a valid EAN or UPC")
    if _IN_STORE.fullmatch(gtin):
        raise NoCode("its barcode is an in-store one, which a GS1 code may not hold")
    return gtin


def _weight(pack: Pack) -> float:
    if pack.weight is None:
        raise NoCode("it is weighed, and the code needs each pack's weight (see --weights)")
    return pack.weight


def identity(pack: Pack) -> str:
    """The GS1 elements by which a till finds the pack's row in the price list."""
    text = f"(01){_gtin(pack)}(17){pack.expiry_date:%y%m%d}"
    if pack.is_weighed:
        text += f"(3103){_padded('weight', round(1000 * _weight(pack)), 6)}"
    if not pack.shares_date:
        return text
    if pack.expires_at and pack.lot_id == f"{pack.expires_at:%Y-%m-%d %H:%M}":
        return f"{text}(7003){pack.expires_at:%y%m%d%H%M}"
    if not _LOT.fullmatch(pack.lot_id):
        raise NoCode("two of its lots have one date, and a GS1 code cannot hold their lot_id")
    return f"{text}(10){pack.lot_id}"


def _padded(name: str, value: int | str, digits: int | None) -> str:
    text = str(value)
    if digits is None:
        return text
    if not (text.isascii() and text.isdigit()) or len(text.lstrip("0")) > digits:
        raise NoCode(f"its {name} does not fit the code's {digits} digits")
    return text.lstrip("0").zfill(digits)


def _field(name: str, pack: Pack, decimals: int, is_fixed: bool) -> int | str:
    match name:
        case "sku":
            return (is_fixed and item_of_blank_label(_digits(pack.barcode))) or pack.sku
        case "barcode":
            return _barcode(pack)
        case "gtin":
            return _gtin(pack)
        case "date":
            return f"{pack.expiry_date:%y%m%d}"
        case "decimals":
            return decimals
        case "percent":
            return pack.percent
        case "weight":
            return round(1000 * _weight(pack))
    if not pack.is_weighed and round(pack.price, decimals) != pack.price:
        raise NoCode(f"its price has more than the code's {decimals} decimals")
    amount = pack.price * (_weight(pack) if pack.is_weighed else 1)
    return int(round(amount * 10**decimals, 6) + 0.5)


def _filled(template: str, pack: Pack, decimals: int) -> str:
    text, end = "", 0
    for field in FIELD.finditer(template):
        name, text, end = field[1], text + template[end : field.start()], field.end()
        usual = None if is_gs1(template) and name == "price" else USUAL_DIGITS.get(name)
        digits = int(field[2]) if field[2] else usual
        if name != "check":
            text += _padded(name, _field(name, pack, decimals, bool(digits)), digits)
        elif (body := text[-_EAN_DIGITS:]).isdigit():
            text += check_digit(body)
        else:
            raise NoCode("only digits can come before {check}")
    if not (text.isascii() and text.isprintable()):
        raise NoCode("its sku has letters that a barcode cannot hold")
    return text + template[end:]


def _template(pack: Pack, shelf: ShelfSettings) -> str | None:
    """A weighed pack's own label has its weight. A code that replaces it must allow for that."""
    if not pack.is_weighed or not (shelf.sticker_code or shelf.weighed_sticker_code):
        return shelf.sticker_code
    if shelf.weighed_sticker_code or "price" in fields_of(shelf.sticker_code or ""):
        return shelf.weighed_sticker_code or shelf.sticker_code
    raise NoCode("it is weighed, and [shelf] has no weighed_sticker_code")


def sticker_code(pack: Pack, shelf: ShelfSettings, decimals: int) -> str | None:
    """None where the shop has chosen that a cashier keys the cut."""
    if shelf.till == "price_list":
        return identity(pack)
    template = _template(pack, shelf)
    return template and _filled(template, pack, decimals)

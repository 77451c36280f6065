"""A pack's GS1 code: its GTIN (01) and its date (17). The till looks the price up by those."""

import datetime as dt
from typing import Literal, NamedTuple

import numpy as np

Symbology = Literal["datamatrix", "databar"]


class Symbol(NamedTuple):
    """Measured in modules, with the quiet zone around it."""

    width: int
    height: int
    path: str  # of the dark modules, for SVG


def gtin_of(barcode: str | None) -> str | None:
    """As 14 digits. None unless it is an EAN or UPC with the right check digit."""
    digits = (barcode or "").replace(" ", "").replace("-", "")
    # A spreadsheet drops a UPC's leading zero.
    if not (digits.isascii() and digits.isdigit() and len(digits) in (8, 11, 12, 13, 14)):
        return None
    gtin = digits.zfill(14)
    weighted = sum(int(digit) * (1 if i % 2 else 3) for i, digit in enumerate(gtin))
    return gtin if weighted % 10 == 0 else None


def gs1_text(gtin: str, date: dt.date) -> str:
    return f"(01){gtin}(17){date:%y%m%d}"


def _modules(text: str, symbology: Symbology) -> np.ndarray:
    import zxingcpp

    if symbology == "datamatrix":
        code = zxingcpp.create_barcode(
            text, zxingcpp.BarcodeFormat.DataMatrix, gs1=True, force_square=True
        )
    else:
        code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.DataBarExpStk, gs1=True)
    return np.pad(np.asarray(code.to_image(add_quiet_zones=False)) < 128, 2)


def symbol_of(text: str, symbology: Symbology) -> Symbol:
    dark = _modules(text, symbology)
    starts_row = np.flatnonzero(np.append(True, (dark[1:] != dark[:-1]).any(axis=1)))
    bars = []
    for top, height in zip(starts_row, np.diff(starts_row, append=len(dark)), strict=True):
        for start, stop in np.flatnonzero(np.diff(dark[top], prepend=False)).reshape(-1, 2):
            bars.append(f"M{start} {top}h{stop - start}v{height}h{start - stop}z")
    return Symbol(dark.shape[1], dark.shape[0], "".join(bars))

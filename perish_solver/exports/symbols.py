"""A code as bars or dots, at a size that tills can scan and that fits the label."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perish_solver.errors import Refusal
from perish_solver.exports.codes import is_checked
from perish_solver.inputs.config.labels import Labels
from perish_solver.inputs.parsing.code_patterns import is_gs1
from perish_solver.names import Symbology

# Millimetres.
_CAPTION, _LEAST_CAPTION = 2.0, 1.4
_LEAST_FOR_WORDS = 15.0
_WORDS_SHARE, _BARS_SHARE = 0.36, 0.27  # of a label's width, and of its height
_EAN_HEIGHT = 70  # modules


class _Rules(NamedTuple):
    format: str  # as zxing calls it
    least_module: float
    most_module: float
    quiet: int  # modules on each side


# GS1's sizes for a retail till. Code 128 is not among its symbols, and has the usual least.
_RULES: dict[Symbology, _Rules] = {
    "datamatrix": _Rules("DataMatrix", 0.396, 0.99, 2),
    "qr": _Rules("QRCode", 0.396, 0.99, 4),
    "databar": _Rules("DataBarExpStk", 0.264, 0.66, 2),
    "ean13": _Rules("EAN13", 0.264, 0.66, 11),
    "code128": _Rules("Code128", 0.25, 0.5, 10),
}


class Symbol(NamedTuple):
    """With the quiet zone around it."""

    width: float  # in millimetres
    height: float
    columns: int  # in modules
    rows: int
    path: str  # of the dark modules, for SVG
    caption: str  # for a cashier, if the scanner fails
    caption_size: float
    is_below: bool  # the words, and not beside them


def type_size(labels: Labels) -> float:
    """In millimetres. All the words on a label are sized by it."""
    return round(min(labels.width / 20, labels.height / 11), 2)


def margins(labels: Labels) -> tuple[float, float]:
    """Above and beside, in millimetres. A large label has room for a printer's blind edge."""
    return (2.2, 4.0) if labels.height >= 33 and labels.width >= 60 else (1.5, 1.5)


def _usual_symbology(text: str) -> Symbology:
    if is_gs1(text):
        return "datamatrix"
    return "ean13" if len(text) == 13 and is_checked(text) else "code128"


def _modules(text: str, symbology: Symbology) -> np.ndarray:
    import zxingcpp

    rules, options = _RULES[symbology], {"gs1": True} if is_gs1(text) else {}
    options |= {"force_square": True} if symbology == "datamatrix" else {}
    try:
        if symbology == "ean13" and _usual_symbology(text) != "ean13":
            raise ValueError("it takes 13 digits, the last of them {check}")
        if symbology == "databar" and not is_gs1(text):
            raise ValueError("it takes only GS1 codes")
        code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat[rules.format], **options)
    except (ValueError, RuntimeError) as error:
        raise Refusal(f"The code {text} cannot be {symbology}: {error}.") from None
    dark = np.asarray(code.to_image(add_quiet_zones=False)) < 128
    if symbology in ("ean13", "code128"):
        dark = dark[:1].repeat(_EAN_HEIGHT if symbology == "ean13" else 1, axis=0)
    above = rules.quiet if symbology in ("datamatrix", "qr") else 0
    return np.pad(dark, ((above, above), (rules.quiet, rules.quiet)))


def _path(dark: np.ndarray) -> str:
    tops = np.flatnonzero(np.append(True, (dark[1:] != dark[:-1]).any(axis=1)))
    heights = np.diff(tops, append=len(dark)).tolist()
    rows, edges = (found.tolist() for found in np.nonzero(np.diff(dark[tops], prepend=False)))
    return "".join(
        f"M{start} {tops[row]}h{stop - start}v{heights[row]}H{start}z"
        for row, start, stop in zip(rows[::2], edges[::2], edges[1::2], strict=True)
    )


@lru_cache(100_000)
def symbol_of(text: str, symbology: Symbology | None, labels: Labels) -> Symbol:
    """As large as the label and the rules allow."""
    symbology = symbology or _usual_symbology(text)
    dark, rules, is_below = _modules(text, symbology), _RULES[symbology], symbology == "code128"
    rows, columns = dark.shape
    above, beside = margins(labels)
    across = labels.width - 2 * beside
    across -= 0 if is_below else max(_LEAST_FOR_WORDS, _WORDS_SHARE * labels.width)
    down = labels.height - 2 * above - 1.2 * type_size(labels)
    if min(across / columns, down / rows) < rules.least_module:
        raise Refusal(
            f"A {labels.width:g}x{labels.height:g} label is too small for {text} as {symbology}, "
            f"which needs {columns * rules.least_module:.0f} mm across and "
            f"{max(8, rows * rules.least_module):.0f} down. Use a larger label, or datamatrix."
        )
    has_caption = (down - _CAPTION) / rows >= rules.least_module
    module = min(across / columns, (down - _CAPTION * has_caption) / rows, rules.most_module)
    caption = text[:18] if is_gs1(text) else text
    size = min(_CAPTION, 1.5 * module * columns / len(caption))
    return Symbol(
        width=round(module * columns, 3),
        height=round(_BARS_SHARE * labels.height if is_below else module * rows, 3),
        columns=columns,
        rows=rows,
        path=_path(dark),
        caption=caption if has_caption and size >= _LEAST_CAPTION else "",
        caption_size=round(size, 2),
        is_below=is_below,
    )

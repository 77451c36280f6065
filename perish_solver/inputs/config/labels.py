"""The sheet or roll that stickers are printed on."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

Paper = Literal["a4", "letter", "roll"]
_PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}
_LEAST_WIDTH, _LEAST_HEIGHT = 38, 21
_NUMBER = r"(\d+(?:\.\d+)?)"
_SIZE = re.compile(rf"{_NUMBER}[x×]{_NUMBER}(?:\+{_NUMBER})?(?:mm)?")


class _Sheet(NamedTuple):
    paper: Paper
    width: float
    height: float
    gap: float
    rows: int

    def is_like(self, paper: Paper, width: float, height: float) -> bool:
        """Catalogues round the millimetres."""
        is_near = abs(self.width - width) <= 0.75 and abs(self.height - height) <= 0.45
        return self.paper == paper and is_near


# By Avery's numbers. Some have margins that would hold another row.
_SHEETS = {
    "5160": _Sheet("letter", 66.675, 25.4, 3.175, 10),
    "5161": _Sheet("letter", 101.6, 25.4, 4.763, 10),
    "5162": _Sheet("letter", 101.6, 33.867, 4.763, 7),
    "5163": _Sheet("letter", 101.6, 50.8, 4.763, 5),
    "l7159": _Sheet("a4", 63.5, 33.9, 2.5, 8),
    "l7160": _Sheet("a4", 63.5, 38.1, 2.5, 7),
    "l7162": _Sheet("a4", 99.1, 33.9, 2.5, 8),
    "l7163": _Sheet("a4", 99.1, 38.1, 2.5, 7),
    "l7651": _Sheet("a4", 38.1, 21.2, 2.5, 13),
    "l7654": _Sheet("a4", 45.7, 25.4, 2.6, 10),
}


@dataclass(frozen=True)
class Labels:
    """Millimetres. The labels of a sheet are centred on it."""

    width: float
    height: float
    gap: float  # between columns
    down: int
    page_width: float
    page_height: float

    @classmethod
    def of(cls, label: str, paper: Paper, rows: int | None = None) -> Self:
        """`label` is a sheet's number, or WIDTHxHEIGHT with +GAP if there is one."""
        sheet = _sheet(label.lower().replace(" ", "").replace(",", "."), paper)
        page = _PAPERS.get(sheet.paper, (sheet.width, sheet.height))
        labels = cls(sheet.width, sheet.height, sheet.gap, rows or sheet.rows, *page)
        if not labels.a_page or labels.down * labels.height > labels.page_height + 0.01:
            raise ValueError("so many labels of that size do not fit the paper")
        return labels

    @property
    def across(self) -> int:
        return int((self.page_width + self.gap + 0.01) // (self.width + self.gap))

    @property
    def a_page(self) -> int:
        return self.across * self.down


def _sheet(label: str, paper: Paper) -> _Sheet:
    if named := _SHEETS.get(label.removeprefix("avery")):
        return named
    if not (size := _SIZE.fullmatch(label)):
        raise ValueError(
            "give the width and height in millimetres, as 70x37, or one of Avery's "
            + ", ".join(map(str.upper, _SHEETS))
        )
    width, height, gap = map(float, size.groups("0"))
    if width < _LEAST_WIDTH or height < _LEAST_HEIGHT:
        raise ValueError(f"it must be at least {_LEAST_WIDTH}x{_LEAST_HEIGHT}")
    for known in _SHEETS.values():
        if known.is_like(paper, width, height):
            return _Sheet(paper, width, known.height, gap, known.rows)
    page_height = _PAPERS.get(paper, (width, height))[1]
    return _Sheet(paper, width, height, gap, int((page_height + 0.01) // height))

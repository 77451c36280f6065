"""A fixed calendar of markdowns, as a user writes it to compare with our prices."""

import re
from dataclasses import dataclass

from perish_solver.inputs.parsing.percentages import as_cut, read_cut, read_share

_STEP = re.compile(r"(?P<days_left>\d{1,3})(?:@(?P<time>\d?\d:\d\d))?=(?P<cut>.+)")


@dataclass(frozen=True, order=True)
class Markdown:
    """A step of the calendar: this discount, from a time on the day so many before expiry."""

    days_left: int
    minute: int
    discount: float

    def __str__(self) -> str:
        time = f"@{self.minute // 60:02}:{self.minute % 60:02}" if self.minute else ""
        return f"{self.days_left}{time}={100 * self.discount:g}%"


def markdown_of(text: str) -> Markdown:
    match = _STEP.fullmatch(text)
    if match:
        discount = read_cut(match["cut"])
        if discount is None and (bare := read_share(match["cut"])) is not None:
            discount = as_cut(bare)
        if discount is not None and discount < 1:
            hour, minute = map(int, (match["time"] or "0:00").split(":"))
            return Markdown(int(match["days_left"]), 60 * hour + minute, discount)
    raise ValueError('write DAYS_LEFT[@TIME]=DISCOUNT, as in "0@18:00=50%"')

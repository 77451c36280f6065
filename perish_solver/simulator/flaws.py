"""What goes wrong in a real shop, on its floor and in its records."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from perish_solver.errors import Refusal, suggestion
from perish_solver.numerics.arrays import Flags, Integers
from perish_solver.simulator.shop import Shop

_GAP_ENDS = -21  # the day of the trial on which sales are recorded again


@dataclass(frozen=True)
class Flaws:
    """The size of each flaw. A float is a share, and an integer is a number of days."""

    # On the floor. These change what is sold and wasted.
    theft: float = 0.0  # of the packs that shoppers take
    stickers_skipped: float = 0.0  # of the shelves, each day
    short_dated: int = 0  # a delivery has up to so many days fewer
    # In the records alone.
    miscounts: float = 0.0  # of the counts, each off by 1 or 2
    deliveries_missing: float = 0.0
    deliveries_doubled: float = 0.0
    deliveries_never_came: float = 0.0
    deliveries_booked_late: float = 0.0  # by a day
    deliveries_in_cases: float = 0.0  # of the products
    waste_unbooked: float = 0.0  # of its lines
    waste_unbooked_categories: float = 0.0
    waste_stopped: int = 0  # so long before the trial
    sales_gap: int = 0  # in every store, ending three weeks before the trial
    sales_days_lost: float = 0.0  # of each store's days
    deliveries_undated: float = 0.0  # of the lines


# Each flaw at the size that it has when it is only named.
USUAL_FLAWS = Flaws(
    theft=0.02,
    stickers_skipped=0.3,
    short_dated=2,
    miscounts=0.3,
    deliveries_missing=0.04,
    deliveries_doubled=0.04,
    deliveries_never_came=0.04,
    deliveries_booked_late=0.1,
    deliveries_in_cases=0.2,
    waste_unbooked=0.4,
    waste_unbooked_categories=0.5,
    waste_stopped=28,
    sales_gap=7,
    sales_days_lost=0.03,
    deliveries_undated=0.5,
)
NO_FLAWS = Flaws()
FLAW_NAMES = [field.name for field in fields(Flaws)]


def _size_of(name: str, text: str) -> float:
    is_days = isinstance(getattr(USUAL_FLAWS, name), int)
    try:
        if is_days and 0 <= int(text) <= 365:
            return int(text)
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if not is_days and 0 <= share <= 1:
            return share
    except ValueError:
        pass
    wanted = "a number of days from 0 to 365" if is_days else "a share from 0 to 100%"
    raise Refusal(f"--flaws: {name} is {text!r}, but must be {wanted}.")


def parse_flaws(texts: Iterable[str], flaws: Flaws = NO_FLAWS) -> Flaws:
    """Add to those flaws. Each is NAME, NAME=SIZE or `all`, and a later one wins."""
    for text in texts:
        name, has_size, size = text.replace("-", "_").partition("=")
        if text == "all":
            flaws = USUAL_FLAWS
        elif name in FLAW_NAMES:
            value = _size_of(name, size) if has_size else getattr(USUAL_FLAWS, name)
            flaws = replace(flaws, **{name: value})  # type: ignore[arg-type]
        else:
            hint = suggestion(name, FLAW_NAMES) or f" There are: all, {', '.join(FLAW_NAMES)}."
            raise Refusal(f"--flaws: no flaw is called {name!r}.{hint}")
    return flaws


def with_floor_flaws(shop: Shop, flaws: Flaws) -> Shop:
    shelves = shop.shelves.copy()
    shelves["theft"], shelves["skipped"] = flaws.theft, flaws.stickers_skipped
    shelves["days_short"] = np.minimum(flaws.short_dated, (shelves["shelf_life"] - 1) // 2)
    return replace(shop, shelves=shelves)


@dataclass(frozen=True)
class Clerk:
    """Says what gets written down. A day's mistakes are the same under every policy."""

    shop: Shop
    flaws: Flaws

    def _luck(self, flaw: str, day: int) -> np.random.Generator:
        return np.random.default_rng([self.shop.seed, 4, FLAW_NAMES.index(flaw), day % 2**32])

    def _numbered(self, label: str) -> Integers:
        return self.shop.labels[label].rank("dense").to_numpy().astype(np.int64) - 1

    def strikes(self, flaw: str, day: int) -> Flags:
        """For each shelf, whether this flaw befalls it that day."""
        return self._luck(flaw, day).random(len(self.shop.shelves)) < getattr(self.flaws, flaw)

    def _always_strikes(self, flaw: str, label: str) -> Flags:
        """For each shelf. The products or categories that it befalls are evenly spread."""
        share, number = getattr(self.flaws, flaw), self._numbered(label)
        return np.floor((number + 1) * share) > np.floor(number * share)

    def in_listed_units(self, packs: Integers) -> Integers:
        in_cases = self._always_strikes("deliveries_in_cases", "sku")
        return np.where(in_cases, packs // self.shop.shelves["case_pack"], packs)

    def delivered(self, packs: Integers, day: int) -> Integers:
        """A delivery that never came is a case, listed on a day when the shelf got none."""
        weekday, shelves = self.shop.date(day).weekday(), self.shop.shelves
        gets_none = (packs == 0) & (shelves["delivers"][:, weekday] > 0)
        phantoms = self.flaws.deliveries_never_came * np.count_nonzero(packs)
        luck = self._luck("deliveries_never_came", day).random(len(packs))
        packs = packs + shelves["case_pack"] * (gets_none & (luck * gets_none.sum() < phantoms))
        copies = 1 + self.strikes("deliveries_doubled", day)
        return self.in_listed_units(packs * copies * ~self.strikes("deliveries_missing", day))

    def wasted(self, packs: Integers, day: int) -> Integers:
        has_stopped = self.flaws.waste_stopped > 0 and day >= -self.flaws.waste_stopped
        is_unbooked = self.strikes("waste_unbooked", day) | has_stopped
        return packs * ~(
            is_unbooked | self._always_strikes("waste_unbooked_categories", "category")
        )

    def loses_sales(self, day: int) -> Flags:
        """For each shelf. A store's whole day is lost together."""
        store = self._numbered("store_id")
        luck = self._luck("sales_days_lost", day).random(store.max() + 1)[store]
        is_in_gap = _GAP_ENDS - self.flaws.sales_gap <= day < _GAP_ENDS
        return (luck < self.flaws.sales_days_lost) | is_in_gap

    def counted(self, packs: Integers, day: int) -> Integers:
        """Only what is there can be miscounted."""
        luck = self._luck("miscounts", day)
        is_wrong = (luck.random(packs.shape) < self.flaws.miscounts) & (packs > 0)
        return (packs + is_wrong * luck.choice([-2, -1, 1, 2], packs.shape)).clip(0)

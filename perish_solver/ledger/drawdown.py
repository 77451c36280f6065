"""What is left of each delivery to a shelf: bookkeeping of expected packs, fitted to the count.

Day by day, stickered sales come off the oldest delivery, and other sales off the oldest or the
freshest. Wherever the shelf's total is known, from the count or by working back from it,
every delivery's odds of still being there are scaled by one factor until the sum is right. So a
lot that is nearly whole or nearly gone moves least.
"""

import numpy as np

from perish_solver.numerics.arrays import Floats, Record, Records
from perish_solver.numerics.jit import inline, kernel
from perish_solver.numerics.normal import positive

NEVER = -1

# Quantities are in sale units. Days are counted from each shelf's first, and its last is today.
SHELF = np.dtype(
    [
        ("deliveries", "i8"),
        ("days", "i8"),
        ("counted", "f8"),
        ("unchecked", "f8"),  # that, less the lots that were counted by date today
        ("freshest_share", "f8"),
    ]
)
DELIVERY = np.dtype(
    [
        ("arrives", "i8"),
        ("expires", "i8"),
        ("units", "f8"),
        ("checked_on", "i8"),  # the last morning on which it was counted by date, or NEVER
        ("checked_units", "f8"),
        ("left", "f8"),
    ]
)
DAY = np.dtype([("stickered", "f8"), ("full_price", "f8"), ("wasted", "f8")])  # NaN if not booked

_DOUBT = 0.01  # no delivery is taken as surer than this to be whole, or gone
_SPREAD = 1.0  # the variance of what is asked of a lot in a day, for each pack asked
_ROUNDS = 12
_NEGLIGIBLE = 0.05


@inline
def _is_on_shelf(delivery: Record, day: int) -> bool:
    return delivery.arrives <= day <= delivery.expires


@inline
def _take(deliveries: Records, day: int, wanted: float) -> None:
    """From the deliveries in that order. Luck leaves a little even of one that should just go."""
    for delivery in deliveries:
        if wanted > 0 and _is_on_shelf(delivery, day):
            variance = _SPREAD * min(wanted, delivery.left)
            left = min(delivery.left, positive(delivery.left - wanted, variance).mean)
            wanted -= delivery.left - left
            delivery.left = left


@kernel
def _fit(deliveries: Records, chosen: np.ndarray, total: float) -> None:
    """Make the chosen deliveries add up to the total, if they can."""
    units, left = deliveries["units"][chosen], deliveries["left"][chosen]
    if not len(left) or abs(left.sum() - total) < _NEGLIGIBLE:
        return
    share = np.clip(left / units, _DOUBT, 1 - _DOUBT)
    odds, wanted = share / (1 - share), min(max(total / units.sum(), 1e-6), 1 - 1e-6)
    for _ in range(_ROUNDS):
        reached = (units * odds / (1 + odds)).sum() / units.sum()
        odds *= wanted / (1 - wanted) * (1 - reached) / reached
    for i, place in enumerate(np.flatnonzero(chosen)):
        deliveries[place].left = units[i] * odds[i] / (1 + odds[i])


@kernel
def _closing_stock(shelf: Record, deliveries: Records, days: Records) -> Floats:
    """For each day, worked back from the count. It is NaN behind a day whose waste is not known."""
    change = -days["stickered"] - days["full_price"] - days["wasted"]
    for delivery in deliveries:
        change[delivery.arrives] += delivery.units
    closing = np.full(len(days), shelf.counted)
    for day in range(len(days) - 1, 0, -1):
        closing[day - 1] = closing[day] - change[day]
    return closing


@kernel
def _follow_shelf(shelf: Record, deliveries: Records, days: Records) -> None:
    today, closing = shelf.days - 1, _closing_stock(shelf, deliveries, days)
    for day, flows in enumerate(days):
        for delivery in deliveries:
            if delivery.checked_on == day:
                delivery.left = delivery.checked_units
        # Those who take the oldest pack are the first to take a stickered one.
        sold = flows.stickered + flows.full_price
        from_freshest = min(flows.full_price, sold * shelf.freshest_share)
        _take(deliveries, day, sold - from_freshest)
        _take(deliveries[::-1], day, from_freshest)
        overnight = (deliveries["arrives"] <= day) & (deliveries["expires"] > day)
        if day < today and closing[day] >= 0:
            _fit(deliveries, overnight, closing[day])
    unchecked = (deliveries["expires"] >= today) & (deliveries["checked_on"] != today)
    _fit(deliveries, unchecked, shelf.unchecked)


@kernel
def draw_down(shelves: Records, deliveries: Records, days: Records) -> Floats:
    """What is left of each delivery. Each shelf's deliveries are in order of expiry."""
    first_delivery = first_day = 0
    for shelf in shelves:
        own = deliveries[first_delivery : first_delivery + shelf.deliveries]
        _follow_shelf(shelf, own, days[first_day : first_day + shelf.days])
        first_delivery, first_day = first_delivery + shelf.deliveries, first_day + shelf.days
    return deliveries["left"].copy()

"""What a path of prices is worth to a shelf.

At one price, nobody is won over from one date to another. A share 1 − φ of the customers take the
row of stock from its front, and the others from its back, unless a delivery has brought fresher
packs. The two streams are independent, so

    P(place u is still full) = P(the front has not reached u) · P(the back has not reached u)

and a period is one convolution for each end. A customer whom tonight's lots do not serve buys a
delivered pack, if there is one, and brings the price less its cost. That is how a cut comes to
fall on packs that are not yet in the shop.
"""

from perish_solver.engines.ladder.layout import PAD, relabel_cost
from perish_solver.engines.one_price.layout import (
    Shelf,
    Walk,
    is_change,
    oldest_in,
    regular_rung,
    rung_before,
    term_in,
)
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.numerics.convolution import add_from_below
from perish_solver.numerics.counts import fill_counts
from perish_solver.numerics.jit import inline, kernel_no_alloc
from perish_solver.numerics.vector import LANES, store


@inline
def _front_traffic(shelf: Shelf, front: Floats, t: int) -> float:
    """That of the lot in front, which matters where a pack's date puts some customers off."""
    traffic = so_far = 0.0
    for i in range(oldest_in(shelf, t), len(shelf.lots)):
        is_last = i == len(shelf.lots) - 1
        up_to_here = 1.0 if is_last else front[PAD + shelf.firsts[i + 1] - 1]
        traffic += (up_to_here - so_far) * shelf.periods[shelf.lots[i].first_period + t].traffic
        so_far = up_to_here
    return traffic


@kernel_no_alloc
def _advance(shelf: Shelf, end: Floats, t: int, mean: float, share: float, pmf: Floats) -> None:
    """Move one end on by a period's customers, who are this share of all."""
    places, dispersion = shelf.firsts[-1], 1 + shelf.trades[0].extra_dispersion * share
    start, stop = fill_counts(mean * share, dispersion, shelf.units_per_place, pmf[LANES:], places)
    store(pmf, (LANES + stop,), 0.0)  # the convolution reads up to two vectors past the end
    store(pmf, (2 * LANES + stop,), 0.0)
    for place in range(0, places, LANES):
        store(end, (t + 1, PAD + place), 0.0)
    add_from_below(pmf, start, stop, end[t, PAD:], end[t + 1, PAD:], places)


@inline
def _left_beyond(shelf: Shelf, walk: Walk, t: int, i: int, allowance: float) -> float:
    """E[max(0, the units left of lot i − allowance)].

    Each unit beyond the allowance is a full place with another that far behind it.
    """
    lot, places = shelf.lots[i], 0.0
    if not lot.stock_levels:
        return 0.0
    units = lot.stock / lot.stock_levels
    apart, last = int(allowance / units + 0.5), shelf.firsts[-1] - 1
    for place in range(shelf.firsts[i], shelf.firsts[i + 1] - apart):
        places += walk.front[t, PAD + place] * walk.back[t, PAD + last - place - apart]
    return places * units


@inline
def _expire(shelf: Shelf, walk: Walk, t: int, i: int) -> float:
    """Write off lot i at the end of period t. Return its salvage."""
    lot, wasted = shelf.lots[i], walk.stock[t + 1, i]
    walk.penalty[t, i] = lot.penalty * _left_beyond(shelf, walk, t + 1, i, lot.allowance)
    walk.stock[t + 1, i] = 0
    for place in range(shelf.firsts[i], shelf.firsts[i + 1]):
        walk.front[t + 1, PAD + place] = 0
    return lot.salvage * wasted


@inline
def _other_margin(shelf: Shelf, t: int, k: int, sold: float) -> float:
    """On delivered packs, when tonight's lots have sold so many."""
    rung, now = shelf.rungs[k], shelf.periods[shelf.lots[-1].first_period + t]
    unserved = max(0.0, now.footfall * rung.lift - sold)
    full_price = shelf.rungs[max(regular_rung(shelf), term_in(shelf, t).top)]
    extra = now.footfall * (rung.lift - full_price.lift)
    later = shelf.periods[shelf.lots[oldest_in(shelf, t)].first_period + t].after_new
    return unserved * now.delivered * (rung.price - shelf.trades[0].unit_cost) - extra * later


@inline
def _play(shelf: Shelf, walk: Walk, t: int, j: int, k: int) -> None:
    """Period t at rung k, on a shelf that showed rung j."""
    rung, freshest = shelf.rungs[k], shelf.trades[0].freshest_share
    now = shelf.periods[shelf.lots[-1].first_period + t]
    front_mean = _front_traffic(shelf, walk.front[t], t) * rung.lift
    _advance(shelf, walk.front, t, front_mean, 1 - freshest, walk.pmf)
    _advance(shelf, walk.back, t, now.traffic * rung.lift, freshest * (1 - now.delivered), walk.pmf)

    stock = sold = salvage = penalty = 0.0
    for i in range(oldest_in(shelf, t), len(shelf.lots)):
        walk.stock[t + 1, i] = _left_beyond(shelf, walk, t + 1, i, 0.0)
        walk.sold[t, i] = walk.stock[t, i] - walk.stock[t + 1, i]
        stock, sold = stock + walk.stock[t, i], sold + walk.sold[t, i]
        if shelf.lots[i].periods == t + 1:
            salvage += _expire(shelf, walk, t, i)
            penalty += walk.penalty[t, i]
    walk.other_margin[t] = _other_margin(shelf, t, k, sold)
    relabel = 0.0
    if is_change(shelf, t, j, k):
        relabel, penalty = relabel_cost(shelf.lots[0], stock), penalty + shelf.lots[0].visit_cost
    earned = sold * rung.price + walk.other_margin[t] + salvage - relabel
    walk.money[t + 1], walk.value[t + 1] = walk.money[t] + earned, walk.value[t] + earned - penalty


@kernel_no_alloc
def follow(shelf: Shelf, path: Integers, walk: Walk, first: int) -> float:
    """The path's value. The walk must already hold the start of period `first`."""
    for t in range(first, len(path)):
        _play(shelf, walk, t, rung_before(shelf, path, t), path[t])
    return walk.value[len(path)]


@inline
def copy_start(source: Walk, target: Walk, t: int) -> None:
    for place in range(source.front.shape[1]):
        target.front[t, place] = source.front[t, place]
        target.back[t, place] = source.back[t, place]
    for i in range(source.stock.shape[1]):
        target.stock[t, i] = source.stock[t, i]
    target.value[t], target.money[t] = source.value[t], source.money[t]

"""Evidence of φ, the share of shoppers who take the freshest pack.

Two things show it. The more who do, the more old stock is left beside fresher stock, to be
stickered or thrown out. And tonight's count shows who has been at yesterday's delivery. A shop
that records neither waste nor dates still has its totals, which are lower for what has expired.
"""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.demand.shoppers.evidence import Evidence
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.ageing import aged_stock, unchecked_stock
from perish_solver.ledger.books import Books
from perish_solver.ledger.dates import totals_of
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Floats
from perish_solver.numerics.jit import kernel

_NUDGE, _WIDE_NUDGE = 0.04, 0.1
# Shoppers of one day and shelf are not as independent as a binomial count would have them.
_COUNT_DISPERSION = 2.0


def freshest_share_at_full_price(books: Books, habits: Habits) -> Floats:
    """[shelf, day]. Those who want the oldest pack take a stickered one, while it lasts."""
    own = habits[books.product[:, None]]
    buyers = own.sticker_buyers(books.cut, books.shelf_life[:, None] - 1)
    regulars = books.full_price + books.stickered * (1 - buyers.new)
    oldest = (1 - own.freshest_share) * regulars - books.stickered * buyers.oldest
    return 1 - np.clip(oldest / np.maximum(books.full_price, 1e-9), 0, 1)


def _excess_waste(books: Books, habits: Habits, freshest_share: Floats) -> Floats:
    """[shelf, day]: what the bookkeeping would throw out under this φ, less what was thrown out."""
    share = freshest_share_at_full_price(books, replace(habits, freshest_share=freshest_share))
    return np.nan_to_num(aged_stock(books, share).expired - books.wasted)


def evidence_of_waste(books: Books, habits: Habits) -> Evidence:
    """φ is right where the excess adds up to nothing."""
    now = habits.freshest_share
    low = np.clip(now - _NUDGE, 0, 1 - 2 * _NUDGE)
    below, above = (_excess_waste(books, habits, share) for share in (low, low + 2 * _NUDGE))
    slope = np.maximum(0, (above - below).sum(axis=1)) / (2 * _NUDGE)
    excess = below.sum(axis=1) + slope * (now - low)[books.product]
    # Each pack that may go either way adds about 1 to the variance.
    variance = ((below**2 + above**2) / 2).sum(axis=1) + books.wasted.sum(axis=1)
    slope, excess, variance = (
        np.bincount(books.product, values, len(now)) for values in (slope, excess, variance)
    )
    weight = slope / (variance + 1)
    return Evidence((-weight * excess)[:, None], (weight * slope)[:, None, None])


def evidence_of_stock(books: Books, habits: Habits) -> Evidence:
    """φ is right where bookkeeping leaves as much as was counted. The more who take the freshest,
    the more expires, and the less is left.
    """
    now = habits.freshest_share
    is_long_enough = books.has_deliveries.sum(axis=1) >= 3 * books.shelf_life
    used = np.isfinite(books.last_total) & ~books.has_waste[:, -1] & is_long_enough
    low = np.clip(now - _WIDE_NUDGE, 0, 1 - 2 * _WIDE_NUDGE)

    def excess(share: Floats) -> Floats:
        at_full_price = freshest_share_at_full_price(books, replace(habits, freshest_share=share))
        return (unchecked_stock(books, at_full_price) - books.last_total)[used]

    below, above = (excess(low), excess(low + 2 * _WIDE_NUDGE)) if used.any() else np.zeros((2, 0))
    product, daily = books.product[used], books.full_price[used].mean(axis=1) + 1
    slope = np.maximum(0, below - above) / (2 * _WIDE_NUDGE)
    left_over = below - slope * (now - low)[product]
    # One shelf's own slope goes with its luck, so each is weighed by the slope that is usual.
    weight = (
        slope.sum() / max(1.0, daily.sum()) / (1 + (left_over**2).sum() / max(1.0, daily.sum()))
    )
    return Evidence.summed(weight * left_over, weight * slope, product, len(now))


def yesterdays_lots(chain: Chain, books: Books, date: dt.date) -> pl.DataFrame:
    """The lots that came yesterday and still have older stock beside them, which sold no sticker.

    Whoever took one of these passed over an older pack.
    """
    shelves = books.shelves.with_columns(
        product=books.product,
        shelf_life=books.shelf_life,
        shoppers=books.full_price[:, -1],
        stickered=books.stickered[:, -1],
        delivered=np.where(books.has_deliveries[:, -1], books.delivered[:, -1], np.nan),
        sale_unit=chain.products["sale_unit"].fill_null(1.0).gather(books.product),
    )
    expiry = pl.col("expiry_date")
    lots = chain.inventory.filter(expiry >= date).join(shelves, on=SHELF_KEY)
    lots = lots.join(totals_of(chain), on=SHELF_KEY, how="anti")  # where only some dates are known
    came_yesterday = (expiry - date).dt.total_days() + 2 == pl.col("shelf_life")
    # Without `received`, which then equals `on_hand` throughout, only deliveries can tell.
    has_received = (lots["received"] > lots["on_hand"]).any()
    received = pl.col("received") / pl.col("sale_unit") if has_received else None
    found = lots.filter(came_yesterday & (expiry > expiry.min().over(SHELF_KEY))).select(
        "product",
        pl.col("shoppers").round(),
        "stickered",
        packs=pl.col("delivered").fill_nan(None).fill_null(received if has_received else 0).round(),
        left=(pl.col("on_hand") / pl.col("sale_unit")).round(),
    )
    taken = pl.col("packs") - pl.col("left")
    is_telling = taken.is_between(0, "shoppers") & (pl.col("left") >= 1)
    return found.with_columns(taken=taken).filter(is_telling, stickered=0).sort(pl.all())


@kernel
def _truncated_moments(shoppers: Floats, packs: Floats, share: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a binomial count, given that it left some of the packs."""
    mean, variance = np.zeros(len(share)), np.zeros(len(share))
    for i, trials in enumerate(shoppers):
        counts = np.arange(min(trials + 1, packs[i]))
        logs = counts * math.log(share[i] / (1 - share[i]))
        for at, count in enumerate(counts):
            logs[at] -= math.lgamma(count + 1) + math.lgamma(trials - count + 1)
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        mean[i] = (chances * counts).sum()
        variance[i] = (chances * (counts - mean[i]) ** 2).sum()
    return mean, variance


def evidence_of_count(lots: pl.DataFrame, habits: Habits) -> Evidence:
    """A lot that sold out is missing from the count, which the likelihood allows for."""
    product, now = lots["product"].to_numpy(), habits.freshest_share
    share = np.clip(now[product], 0.05, 0.95)
    shoppers, packs, taken = (
        lots[name].to_numpy(writable=True) for name in ("shoppers", "packs", "taken")
    )
    mean, variance = _truncated_moments(shoppers, packs, share)
    scale = share * (1 - share)
    information = variance / scale**2 / _COUNT_DISPERSION
    score = (taken - mean) / scale / _COUNT_DISPERSION + information * (share - now[product])
    return Evidence.summed(score, information, product, len(now))

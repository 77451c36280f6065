"""Small one-off shelves under promotions, solved slowly. It shares no code with the product.

Its state is the sticker on the packs, and the till charges the lower of that and the day's price.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from testbed.oracle import transitions

SHARES = (6 / 14, 4 / 14, 4 / 14)


@dataclass(frozen=True)
class Promoted:
    stock: int
    full_prices: tuple  # for each day on sale
    regular: float = 4.0
    stickers: tuple = (3.6, 3.0, 2.0)
    sticker: float = 4.0  # at the start
    daily: float = 3.0
    elasticity: float = -2.0
    display: float = 1.0
    salvage: float = 0.0
    change_cost: float = 0.0
    sticker_cost: float = 0.0
    markdown_only: bool = True

    @property
    def periods(self):
        return list(itertools.product(range(len(self.full_prices)), SHARES))

    def mean(self, t, price):
        day, share = self.periods[t]
        display = self.display if self.full_prices[day] < self.regular else 1
        return self.daily * share * display * (price / self.regular) ** self.elasticity

    def new_stickers(self, t, sticker):
        day, full = self.periods[t][0], self.full_prices
        if not self.markdown_only:
            return [self.regular, *(price for price in self.stickers if price < full[day])]
        ending = [now for now, later in itertools.pairwise(full[day:]) if now < later]
        return [price for price in self.stickers if price < min(sticker, full[day], *ending)]

    def value(self, free_periods=99):
        """The best that can be done, if prices may change only in so many first periods."""
        n = np.arange(self.stock + 1)

        @cache
        def shown(t, sticker):
            price = min(sticker, self.full_prices[self.periods[t][0]])
            step = transitions(self.stock, self.mean(t, price))
            return price * (n - step @ n) + step @ best(t + 1, sticker)

        @cache
        def best(t, sticker):
            if t == len(self.periods):
                return self.salvage * n
            if not self.markdown_only and sticker >= self.full_prices[self.periods[t][0]]:
                sticker = self.regular
            cost = (self.change_cost + self.sticker_cost * n) * (n > 0)
            moves = self.new_stickers(t, sticker) if t < free_periods else []
            return np.max([shown(t, sticker), *(shown(t, new) - cost for new in moves)], axis=0)

        return best(0, self.sticker)[-1]

    def follow(self, policy, free_periods=99):
        """What staff make, who read the policy at the price that the shelf shows."""
        rows = [own.to_dicts() for own in policy.partition_by("starts_at", maintain_order=True)]

        @cache
        def worth(t, stock, sticker, shelf):
            if t == len(self.periods) or not stock:
                return self.salvage * stock
            full = self.full_prices[self.periods[t][0]]
            sticker = sticker if self.markdown_only or sticker < full else self.regular
            price, cost = min(sticker, full), 0.0
            (told,) = [
                row["price"]
                for row in rows[t]
                if row["stock_from"] <= stock <= row["stock_to"]
                and row["current_from"] <= shelf <= row["current_to"]
            ]
            if t < free_periods and told != price:
                sticker = self.regular if told == full else told
                price, cost = told, self.change_cost + self.sticker_cost * stock
            chances = transitions(stock, self.mean(t, price))[stock]
            shelf = price if t + 1 < free_periods else self.sticker
            return -cost + sum(
                chance * (price * (stock - left) + worth(t + 1, left, sticker, shelf))
                for left, chance in enumerate(chances)
            )

        return worth(0, self.stock, self.sticker, self.sticker)

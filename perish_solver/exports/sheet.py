"""The staff page: for a store and review, the lots to cut. For a phone, or for paper."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from markupsafe import Markup

from perish_solver.errors import Refusal
from perish_solver.exports.counting import PERIOD, at_planned_prices, count_rules, lowest_approved
from perish_solver.exports.files import write_text
from perish_solver.exports.html import render
from perish_solver.exports.stickers import Stickers
from perish_solver.exports.symbols import Symbol
from perish_solver.exports.work import NEEDS_STICKERS, reviews_of
from perish_solver.inputs.config.shelf import Export
from perish_solver.names import LOT_KEY
from perish_solver.runs.date_checks import MOST_CHECKS
from perish_solver.runs.reading import Run

_DATE = pl.col("starts_at").dt.date().alias("date")
_LOT_DAY = (*LOT_KEY, "date")
_OF_LOT = (
    *("name", "category", "barcode", "expiry_date", "expires_at", "regular_price"),
    *("sale_unit", "most_on_hand", "one_price", "override_price"),
)
_OF_REVIEW = ("planned", "before", "is_work", "is_asked_again", "copies")
_OF_OFFER = ("planned", "price", "percent", "was", "off", "reason", "by", "key", "code")
_EARLY_MINUTES = 30  # staff start on a review this long before it
_VERB = (
    pl.when(pl.col("planned") > pl.col("before"))
    .then(pl.lit("Put back to "))
    .when("one_price")
    .then(pl.lit("Set to "))
    .otherwise(pl.lit("Mark to "))
)
_NOTE = (
    pl.when("one_price")
    .then(pl.lit(""))
    .when("is_asked_again")
    .then(pl.lit("The tills have not seen this cut. Sticker any pack that lacks it."))
    .otherwise(pl.format("Packs: about {}", "copies"))
)
_AS_SHOWN = pl.col("starts_at").dt.strftime("%H:%M")


class Work(NamedTuple):
    """Some whole stores'."""

    reviews: pl.DataFrame  # each with its `lines` for paper
    lots: pl.DataFrame  # a row for each lot and day, as the phone reads it


def _with_checks(lots: pl.DataFrame) -> pl.DataFrame:
    """The `check` of the dates that are most worth counting today is their rank."""
    worth = pl.when(pl.col("date") == pl.col("priced_on")).then("check_value")
    rank = worth.rank("ordinal", descending=True).over("store_id")
    return lots.with_columns(check=pl.when(rank <= MOST_CHECKS).then(rank))


@dataclass
class StaffPages:
    run: Run
    export: Export
    stickers: Stickers  # for those that are printed from the page

    def _offers(self, reviews: pl.DataFrame, rules: pl.DataFrame | None) -> pl.DataFrame:
        """Each price that a lot can be given that day, with what its sticker shows."""
        prices = [reviews.select(*_LOT_DAY, planned=name) for name in ("planned", "before")]
        if rules is not None:
            prices.append(rules.select(*LOT_KEY, _DATE, "planned"))
            rungs = reviews.select(
                *_LOT_DAY, lowest_approved(self.run).alias("lowest"), planned="shelf_prices"
            )
            rungs = rungs.join(rules.select(LOT_KEY).unique(), on=LOT_KEY).unique(_LOT_DAY)
            rungs = rungs.explode("planned").filter(pl.col("planned") >= pl.col("lowest"))
            prices.append(rungs.drop("lowest"))
        lots = reviews.unique(_LOT_DAY).drop("planned", "shelf_prices")
        offers = pl.concat(prices).unique().join(lots, on=_LOT_DAY, nulls_equal=True)
        offers = at_planned_prices(self.run, offers)
        # The page does not know the prior price of a cut that a count has brought.
        cuts = offers.filter(NEEDS_STICKERS).with_columns(prior_price=pl.lit(None, pl.Float64))
        offers = pl.concat(
            [self.stickers.table(cuts), offers.filter(~NEEDS_STICKERS)], how="diagonal"
        )
        by_lot = offers.sort("planned", descending=True).group_by(_LOT_DAY)
        return by_lot.agg(offers=pl.struct(_OF_OFFER), codes=pl.col("code").drop_nulls())

    def _for_the_phone(self, reviews: pl.DataFrame) -> pl.DataFrame:
        """Every lot, and not only those with work, so that any can be looked up."""
        reviews, rules, own = reviews.with_columns(_DATE), None, []
        if self.stickers.shelf.till == "sticker":
            rules = count_rules(self.run, reviews)
            lists = rules.group_by(PERIOD).agg(rules=pl.concat_list(pl.exclude(PERIOD)))
            reviews = reviews.join(lists, on=PERIOD, how="left", maintain_order="left")
            own = ["rules"]
        lots = reviews.group_by(_LOT_DAY, maintain_order=True).agg(
            pl.col(*_OF_LOT, "check_value", "priced_on").first(),
            *_OF_REVIEW,
            *own,
            times=_AS_SHOWN,
            stocks=pl.col("expected_stock").round(3),
        )
        offers = self._offers(reviews, rules)
        lots = lots.join(offers, on=_LOT_DAY, nulls_equal=True, maintain_order="left")
        return _with_checks(lots).drop("check_value", "priced_on")

    def _for_paper(self, reviews: pl.DataFrame) -> pl.DataFrame:
        """The words are put together here, since a template is too slow for a large chain."""
        work, is_shared = reviews.filter("is_work"), pl.col("one_price")
        prices = pl.concat([work["price"], work["regular_price"]]).unique()
        texts = pl.Series(map(self.stickers.written, prices), dtype=pl.String)
        price, regular = (
            pl.col(name).replace_strict(prices, texts, return_dtype=pl.String)
            for name in ("price", "regular_price")
        )
        date, percent = pl.col("expiry_date").cast(pl.String), pl.col("percent")
        dated = pl.coalesce(pl.col("expires_at").dt.strftime("%Y-%m-%d %H:%M"), date)
        lot = pl.when(~pl.col("lot_id").str.starts_with(date)).then(", lot " + pl.col("lot_id"))
        line = pl.struct(
            "category",
            name=pl.coalesce("name", "sku"),
            dated=pl.when(is_shared).then(pl.lit("All dates")).otherwise("Dated " + dated),
            about=pl.format("{} · {} · regular\u00a0{}", lot.fill_null(""), "sku", regular),
            order=_VERB
            + price
            + pl.when(percent > 0).then(pl.format(", {}% off", percent)).otherwise(pl.lit("")),
            note=_NOTE,
        )
        key = "store_id", "starts_at"
        lines = work.select(*key, lines=line).group_by(key).agg("lines")
        return reviews.select(key).unique().join(lines, on=key, how="left").sort(key)

    def parts(self, stores: pl.DataFrame) -> Iterator[Work]:
        for reviews in reviews_of(self.run, stores, self.export):
            yield Work(self._for_paper(reviews), self._for_the_phone(reviews))

    def _symbols(self, lots: pl.DataFrame) -> dict[str, Any]:
        """A code that does not fit the label is left out, and so is its button to print."""
        symbols = {}
        for code in lots["codes"].explode().drop_nulls().unique().sort():
            with suppress(Refusal):
                symbols[code] = self.stickers.symbol(code)._asdict()
        return symbols

    def write(self, work: Work, stores: pl.DataFrame, path: Path) -> None:
        about = {store["store_id"]: store for store in stores.to_dicts()}
        lots = work.lots.drop("codes").write_json().replace("<", "\\u003c")
        page = render(
            "perish_solver.exports",
            "sheet.html",
            run=self.run,
            stores=about,
            reviews=_on_paper(work, about),
            lots=Markup(lots),
            blank_symbol=Symbol(0, 0, 1, 1, "", "", 0, False),
            data={
                "decimals": self.run.decimals,
                "decimal": self.stickers.export.decimal,
                "aPage": self.stickers.style["labels"].a_page,
                # A till with a price list does not change its price before the review.
                "earlyMinutes": _EARLY_MINUTES * (self.stickers.shelf.till == "sticker"),
                "symbols": self._symbols(work.lots),
            },
            **self.stickers.style,
        )
        write_text(page, path)


def _on_paper(work: Work, stores: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    checks = work.lots.drop_nulls("check").sort("check")
    reviews, days = [], set()
    for row, (store_id, starts_at) in enumerate(work.reviews["store_id", "starts_at"].rows()):
        day, lines = (store_id, starts_at.date()), work.reviews["lines"][row]
        has_checks = checks.height and day not in days  # they go with the day's first review
        days.add(day)
        reviews.append(
            {
                "store": stores[store_id],
                "starts_at": starts_at,
                "lines": [] if lines is None else lines.struct.unnest().rows(),
                "checks": checks.filter(store_id=store_id, date=day[1]).to_dicts()
                if has_checks
                else [],
            }
        )
    return reviews

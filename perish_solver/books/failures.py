"""The failures of the books that matter, each in one line with its likely cause."""

import datetime as dt

import polars as pl

from perish_solver.books.journal import IS_DAILY, TWO_WEEKS, days_without_sales
from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain

# A failure matters from so many days' sales, and so many packs. The first day's stock is not known,
# so exact records come to as much as 0.13 days. 4% of deliveries missing for 12 weeks come to 1.3.
_MATTERS_IN_CHAIN, _MATTERS_IN_STORE = (0.25, 10), (1.25, 50)
_FEWEST_DAYS = 3  # without sales. One or two may be holidays that `closed_days` does not list.
_SMALLEST_CASE = 1.8  # sales ÷ deliveries. Cases of two come to a little under 2, given some waste.
_FRACTIONS = {2: "half", 3: "a third", 4: "a quarter", 5: "a fifth", 6: "a sixth", 8: "an eighth"}

_OUT = pl.col("unexplained").abs()


def _packs(figure: pl.Expr) -> pl.Expr:
    return (figure / pl.col("sale_unit")).sum()


def _example(rows: pl.DataFrame, size: pl.Expr) -> str:
    """The shelf that has most of it."""
    rows = rows.with_columns(size=size / pl.col("sale_unit")).sort("store_id", "sku")
    worst = rows.row(rows["size"].arg_max() or 0, named=True)
    return f"the worst is {worst['sku']!r} in store {worst['store_id']!r}"


def _in_cases(shelves: pl.DataFrame) -> tuple[list[str], pl.DataFrame]:
    """Its line, and the other shelves."""
    is_short = (pl.col("problem") == "too_few_deliveries") & (pl.col("delivered") > 0)
    times = pl.col("sold") / pl.col("delivered")
    # Missing lines leave the others their usual size. A list in cases has no line as large.
    daily = pl.col("sold") / (pl.col("days") - pl.col("days_without_sales"))
    is_small = pl.col("largest") < daily * pl.col("shelf_life").fill_null(7) / _SMALLEST_CASE
    is_in_cases = (is_short & (times >= _SMALLEST_CASE) & is_small).fill_null(False)
    if (found := shelves.filter(is_in_cases)).is_empty():
        return [], shelves
    case = round(found.select(times.median()).item())
    share = _FRACTIONS.get(case, f"1/{case}")
    line = (
        f"deliveries of {counted(found['sku'].n_unique(), 'product')} are about {share} of their "
        f"sales ({_example(found, _OUT)}): are they in cases? If so, give the products a "
        'case_size, and set unit = "case" under [files.deliveries].'
    )
    return [line], shelves.filter(~is_in_cases)


def _reaches(days: float, packs: int) -> pl.Expr:
    return pl.col("size") >= pl.max_horizontal(days * pl.col("daily"), packs)


def _if_it_matters(shelves: pl.DataFrame, size: pl.Expr, words: str, question: str) -> list[str]:
    """`size` is null on a shelf that has no part in it. It may matter in one store alone."""
    rows = shelves.with_columns(size=size)
    stores = rows.group_by("store_id").agg(
        size=_packs(pl.col("size")),
        sold=_packs(pl.col("sold")),
        daily=_packs(pl.col("sold") / pl.col("days")),
    )
    in_chain = stores.sum().select(_reaches(*_MATTERS_IN_CHAIN)).item()
    bad = stores if in_chain else stores.filter(_reaches(*_MATTERS_IN_STORE))
    if bad.is_empty():
        return []
    rows = rows.join(bad, on="store_id", how="semi").filter(pl.col("size") > 0)
    packs, sold = bad.select("size", "sold").sum().row(0)
    share = f", or {packs / sold:.1%} of sales," if sold else ""
    where = counted(rows["sku"].n_unique(), "product")
    return [
        f"{packs:,.0f} units{share} {words} ({where}; {_example(rows, pl.col('size'))}): {question}"
    ]


def _of_surplus(shelves: pl.DataFrame, date: dt.date) -> list[str]:
    """With no waste on record at all, a surplus is only what one would expect."""
    last_waste = pl.col("last_waste").max()
    is_telling = last_waste.is_not_null() | pl.col("problem").is_not_null()
    surplus = pl.when(pl.col("unexplained") > 0, is_telling).then(_OUT)
    is_booking = (last_waste.over("store_id", "category") >= date - TWO_WEEKS).fill_null(False)
    unbooked = _packs(surplus * (last_waste.is_not_null() & ~is_booking))
    question = (
        "is some waste not booked, is stock stolen, are sales missing, "
        "or are orders listed that never came?"
    )
    if shelves.select(2 * unbooked > _packs(surplus)).item():
        question = "most are in departments with no waste for two weeks. Is it still being booked?"
    words = "were delivered but not sold, wasted or counted"
    return _if_it_matters(shelves, surplus, words, question)


def _of_shortfall(shelves: pl.DataFrame) -> list[str]:
    unlisted = _if_it_matters(
        shelves,
        pl.when(pl.col("problem") == "no_deliveries").then("sold"),
        "were sold from shelves that list no delivery",
        "do those come under another code, or from another store?",
    )
    return unlisted + _if_it_matters(
        shelves,
        pl.when(pl.col("unexplained") < 0).then(_OUT),
        "were sold or wasted but never delivered",
        "are deliveries or transfers missing, or sales listed twice?",
    )


def _of_sales(chain: Chain, shelves: pl.DataFrame, date: dt.date) -> list[str]:
    """Sales that stop before the eve of the run, and else those with many days missing."""
    reported = chain.sales.store_days.filter(IS_DAILY, pl.col("date") < date)
    last_sales = reported.group_by("store_id").agg(last=pl.col("date").max())
    late = days_without_sales(chain, date - dt.timedelta(7), date).join(last_sales, on="store_id")
    late = late.filter(pl.col("date") > pl.col("last")).join(shelves, on="store_id", how="semi")
    late = late.select("store_id", "last").unique().sort("last", "store_id")
    lines = [
        f"the sales of store {store!r} end on {last} (stores like it: {late.height:,}): does the "
        "export reach the eve of the run?"
        for store, last in late.head(1).rows()
    ]
    is_trading = pl.coalesce("sold", "delivered").is_not_null() & (pl.col("sold").count() > 0)
    gaps = shelves.filter(is_trading).group_by("store_id").agg(pl.col("days_without_sales").max())
    gaps = gaps.filter(pl.col("days_without_sales") >= _FEWEST_DAYS)
    gaps = gaps.join(late, on="store_id", how="anti").sort(
        -pl.col("days_without_sales"), "store_id"
    )
    return lines + [
        f"store {store!r} has no sales for {days} days on which it should have been open (stores "
        f"like it: {gaps.height:,}): are they missing from the export, or from closed_days?"
        for store, days in gaps.head(1).rows()
    ]


def failures_of(chain: Chain, shelves: pl.DataFrame, date: dt.date) -> list[str]:
    """`shelves` is from `balance_shelves`. With no deliveries there is nothing to add up."""
    if shelves["delivered"].count() == 0:
        return []
    # What keeps for months may have had any stock on the first day.
    in_cases, others = _in_cases(shelves.filter("is_perishable"))
    return (
        in_cases
        + _of_shortfall(others)
        + _of_surplus(others, date)
        + _of_sales(chain, shelves, date)
    )

"""The demo: a small synthetic chain that is restocked, with its dates moved to today."""

import datetime as dt
import re
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.config.file import read_settings
from perish_solver.names import LOT_KEY, LOT_ORDER
from perish_solver.runs.reading import Run

# The business date that the files are written for.
TEMPLATE_DATE = dt.date(2027, 3, 1)
_SHOWN_SKU, _SHOWN_STORE = "TOFU-400", "XN01"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def template() -> Path:
    """A wheel holds the files inside the package. A checkout has them in data/."""
    package = Path(__file__).parent
    return package / "demo_chain" if (package / "demo_chain").is_dir() else package.parent / "data"


def write_demo(folder: Path, date: dt.date | None = None) -> dt.date:
    """Copy the chain into the folder. Only an unedited demo is ever overwritten."""
    date = date or read_settings(template()).business_date()
    texts = {path.name: path.read_text("utf-8") for path in template().iterdir() if path.is_file()}
    for path in folder.glob("[!.]*"):
        found = (
            path.read_text("utf-8", "replace") if path.is_file() and path.name in texts else None
        )
        if found is None or _DATE.sub("", found) != _DATE.sub("", texts[path.name]):
            raise Refusal(
                f"{path} is not the demo's own, and is left as it is. Name another folder."
            )

    def moved(match: re.Match[str]) -> str:
        return str(dt.date.fromisoformat(match[0]) + (date - TEMPLATE_DATE))

    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(_DATE.sub(moved, text), "utf-8")
    return date


def _first_day(run: Run) -> pl.LazyFrame:
    """Each lot's likely `price` at each of the day's reviews."""
    today = run.table("schedule").filter(pl.col("starts_at").dt.date() == run.date)
    return today.group_by(LOT_KEY).agg(pl.col("price").sort_by("starts_at"))


def same_lot_by_region(run: Run) -> tuple[str, list[tuple]]:
    """One overstocked lot that every store has: each region's α, first day's prices, and waste."""
    lots = (
        run.table("lots")
        .filter(sku=_SHOWN_SKU, expiry_date=run.date)
        .join(_first_day(run), on=LOT_KEY)
        .sort("store_id")
        .collect()
        .unique("region_id", keep="first")
    )
    regions = run.table("regions").select("region_id", "consumption_level", region="name").collect()
    rows = lots.join(regions, on="region_id").sort("consumption_level")
    lot = lots.row(0, named=True)
    title = "The same {on_hand:g} packs of {name} at {regular_price:.2f}, on their last day:"
    return title.format(**lot), rows.select("region", "alpha", "price", "expected_waste").rows()


def moving_prices(run: Run) -> tuple[str, list[tuple]]:
    """One store's lots that are cut today: each one's name, stock, days left and likely prices."""
    lots = run.table("lots").filter(store_id=_SHOWN_STORE)
    rows = lots.join(_first_day(run), on=LOT_KEY).filter(
        pl.col("price").list.min() < pl.col("regular_price")
    )
    days_left = (pl.col("expiry_date") - run.date).dt.total_days()
    shown = rows.sort(LOT_ORDER, nulls_last=True).select(
        "name", "on_hand", days_left, "regular_price", "price"
    )
    return f"Today's likely markdowns in store {_SHOWN_STORE}:", shown.collect().rows()

"""The demo: a small synthetic chain, with its dates moved to today."""

import datetime as dt
import re
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.inputs.settings_file import read_settings
from perish_solver.runs.reading import Run

# The business date that the files are written for.
TEMPLATE_DATE = dt.date(2027, 3, 1)
_SHOWN_SKU = "TOFU-400"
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


def same_lot_by_region(run: Run) -> tuple[str, list[tuple]]:
    """One overstocked lot that every store has: each region's α, first day's prices, and waste."""
    lots = run.table("lots").filter(sku=_SHOWN_SKU).collect().unique("region_id", keep="first")
    first_day = run.table("schedule").filter(
        pl.col("starts_at").dt.date() == run.date, sku=_SHOWN_SKU
    )
    paths = first_day.group_by("store_id").agg(pl.col("price").sort_by("starts_at")).collect()
    regions = run.table("regions").select("region_id", "consumption_level", region="name").collect()
    rows = lots.join(paths, on="store_id").join(regions, on="region_id").sort("consumption_level")
    lot = lots.row(0, named=True)
    title = "The same {on_hand:g} packs of {name}, regular price {regular_price:.2f}:".format(**lot)
    return title, rows.select("region", "alpha", "price", "expected_waste").rows()

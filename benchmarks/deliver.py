"""A night of 200 stores with each store's three files, beside the same night without them."""

import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.night import night, write_chain
from perish_solver.runs.delivered import last_delivered
from testbed.chains import day
from testbed.restocked_chain import write_nights

STORES, REPEATS = 200, 2
STICKER_TILL = '\n[shelf]\ntill = "sticker"\nsticker_code = "22{percent}{sku}"\n'
FOLDERS = '\n[[deliver]]\nto = "stores"\n'
# Nine in ten of the one-off chain's lots are cut at opening: too many stickers for one page.
WITH_A_TABLE = "".join(
    f'\n[[deliver]]\nto = "stores/{{store}}/{name}"\n'
    for name in ("prices.csv", "staff.html", "stickers.csv")
)


def compare(name, data, before, settings, deliver):
    """`before` is an output folder to start from, if it exists."""
    file, out, seconds = data / "pricing.toml", data.parent / "out", {}
    plain = file.read_text()
    for sections in ("", deliver) * REPEATS:
        file.write_text(plain + settings + sections)
        shutil.rmtree(out, ignore_errors=True)
        if before.exists():
            shutil.copytree(before, out)
        seconds.setdefault(sections, []).append(night(data, out)[0].seconds)
    file.write_text(plain)
    files = [*(out / "stores").glob("*/*")]
    if len(files) != 3 * STORES or not last_delivered(out).is_whole:
        raise SystemExit("not every store has its files")
    without, with_files = map(min, seconds.values())
    size = sum(path.stat().st_size for path in files) / 1e6
    print(
        f"  {name}: {without:.1f} s, and {with_files:.1f} s with {size:,.0f} MB of files; "
        f"ratio {with_files / without:.2f}"
    )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        write_nights(folder, STORES)
        night(folder / "eve", folder / "eve out", day(-1))
        compare("restocked", folder / "night", folder / "eve out", "", FOLDERS)
        compare(
            "restocked, sticker till", folder / "night", folder / "eve out", STICKER_TILL, FOLDERS
        )
        write_chain(folder / "one-off", STORES)
        compare("one-off", folder / "one-off", folder / "none", "", WITH_A_TABLE)

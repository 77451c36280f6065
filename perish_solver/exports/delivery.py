"""Bring each store's files up to the published run.

`delivered.json` says what the files were last written from. It is marked as unfinished before the
first is touched, so whatever comes after a kill knows that some are behind.
"""

import json
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from perish_solver.errors import Refusal
from perish_solver.exports.days import stores_of
from perish_solver.exports.files import DRAFTS
from perish_solver.exports.paths import STORE, paths_by_store
from perish_solver.exports.stickers import Stickers
from perish_solver.exports.writing import price_form, sticker_form, write_each, write_one
from perish_solver.inputs.config.shelf import Export
from perish_solver.runs.alerts import alerts_about, show_report
from perish_solver.runs.delivered import DELIVERED, Delivered, last_delivered
from perish_solver.runs.disk import replace_file
from perish_solver.runs.reading import OWN_NAMES, Run, published_run
from perish_solver.solving.stored import stored_settings

_AT_ONCE = 3  # kinds of file
_WAIT_SECONDS = 600  # for another delivery to end


def _files(run: Run, last: Delivered | None) -> list[Export]:
    """After a rollback, also those of the withdrawn run, or the stores would keep them."""
    own = [file for export in stored_settings(run).deliver for file in export.files()]
    if last is None or last.newest_run_at <= run.manifest["created_at"]:
        return own
    places = {(file.to, file.store) for file in own}
    earlier = map(Export.model_validate, last.files)
    return own + [file for file in earlier if (file.to, file.store) not in places]


def _stores(run: Run, last: Delivered | None) -> pl.DataFrame:
    """With those that have had files, and are no longer in the run."""
    stores = stores_of(run, None, None)
    gone = sorted({*(last.stores if last else [])} - {*stores["store_id"]})
    unpriced = pl.DataFrame({"store_id": gone}, {"store_id": pl.String})
    return pl.concat([stores, unpriced], how="diagonal")


def _check_places(out: Path, paths: Iterable[Path]) -> None:
    for path in map(Path, map(os.path.normpath, paths)):
        if path.is_relative_to(out) and path.relative_to(out).parts[0].casefold() in OWN_NAMES:
            raise Refusal(f"{path} is among the output folder's own files. Deliver to another.")


def _clear_drafts(out: Path, files: list[Export], stores: pl.DataFrame) -> None:
    """Those that a kill has left."""
    places = (paths_by_store(file.to, stores["store_id"], out) for file in files)
    for folder in {path.parent for paths in places for path in paths.values()}:
        with suppress(OSError):
            for draft in folder.glob(DRAFTS):
                draft.unlink(missing_ok=True)


def _deliver_file(run: Run, stores: pl.DataFrame, file: Export) -> tuple[list[str], list[str]]:
    """Return the faults, and the warnings."""
    out, stickers, faults = run.out.absolute(), Stickers(run, file), []
    try:
        places = paths_by_store(file.to, stores["store_id"], out)
        _check_places(out, places.values())
        if file.store:
            stores = stores.filter(store_id=run.store(file.store)["store_id"])
        form = sticker_form(stickers) if file.what == "stickers" else price_form(run, file)
        if STORE in file.to:
            faults = write_each(form, stores, places)
        else:
            write_one(run, form, stores, places[stores["store_id"][0]])
    except Exception as error:  # the other files are still wanted
        faults = [f"{file.to} could not be written: {error}"]
    return faults, stickers.warnings()


def _record(out: Path, delivered: Delivered) -> None:
    replace_file(out / DELIVERED, json.dumps(asdict(delivered), indent=1).encode())


def _deliver(run: Run, again: bool) -> Delivered | None:
    last = last_delivered(run.out)
    if not (files := _files(run, last)):
        (run.out / DELIVERED).unlink(missing_ok=True)
        return None
    stores = _stores(run, last)
    wanted = Delivered(
        run_id=run.run_id,
        days=sorted(map(str, stores["day"].drop_nulls().unique())),
        newest_run_at=max(run.manifest["created_at"], last.newest_run_at if last else ""),
        files=[file.model_dump(mode="json", exclude_defaults=True) for file in files],
        stores=stores["store_id"].to_list(),
    )
    if (
        last
        and last.is_whole
        and not again
        and (last.run_id, last.days) == (run.run_id, wanted.days)
    ):
        return last
    _record(run.out, wanted)
    _clear_drafts(run.out, files, stores)
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        results = [*threads.map(partial(_deliver_file, run, stores), files)]
    faults, warnings = ([*chain(*lines)] for lines in zip(*results, strict=True))
    done = replace(wanted, is_finished=True, faults=faults, warnings=[*dict.fromkeys(warnings)])
    _record(run.out, done)
    show_report(run, alerts_about(run))
    return done


def deliver(out: Path, again: bool = False) -> Delivered | None:
    """Write the stores' files, unless they are up to date. None if no file is wanted."""
    run = published_run(out)
    if run is None or not (run.manifest["rules"].get("deliver") or (out / DELIVERED).exists()):
        return None
    try:
        with FileLock(out / ".deliver.lock", timeout=_WAIT_SECONDS):
            return _deliver(published_run(out) or run, again)
    except Timeout:
        raise Refusal("Another command is still writing the stores' files.") from None

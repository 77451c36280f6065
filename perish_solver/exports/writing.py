"""Write an export: as one file, or with `{store}` in its path as one for each store."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports import stickers as labelling
from perish_solver.exports.files import write_table
from perish_solver.exports.flat_policy import flat_policy
from perish_solver.exports.layout import Layout
from perish_solver.exports.price_list import columns_of_list, price_list
from perish_solver.exports.sheet import StaffPages, Work
from perish_solver.exports.stickers import Stickers
from perish_solver.exports.work import NEEDS_STICKERS, reviews_of
from perish_solver.inputs.config.shelf import Export
from perish_solver.overlap import overlapped
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import POLICY
from perish_solver.solving.stored import stored_settings

MOST_LOTS = 20_000  # in one page for the shop floor
Tables = tuple[pl.DataFrame, ...]  # each with `store_id`


class Form(Protocol):
    """One kind of file."""

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        """What it shows of the stores, some whole stores at a time."""

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None: ...


def _layout(run: Run, export: Export, columns: tuple[str, ...]) -> Layout:
    return Layout.asked(columns, export.columns, export.separator, export.decimal, run.decimals)


@dataclass
class TableForm:
    rows: Callable[[pl.DataFrame], Iterator[pl.DataFrame]]
    layout: Layout

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        return ((rows,) for rows in self.rows(stores))

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        write_table((rows for (rows,) in parts), path, self.layout)


@dataclass
class StaffForm:
    pages: StaffPages

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        return self.pages.parts(stores)

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        self.pages.write(Work(*map(pl.concat, zip(*parts, strict=True))), stores, path)


def _changes(reviews: pl.DataFrame) -> pl.DataFrame:
    return reviews.filter("is_work")


@dataclass
class StickerForm:
    stickers: Stickers
    chosen: Callable[[pl.DataFrame], pl.DataFrame] = _changes  # of the reviews
    copies: int = 0  # so far

    def __post_init__(self) -> None:
        self._layout = _layout(self.stickers.run, self.stickers.export, labelling.COLUMNS)

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        for _, reviews in reviews_of(self.stickers.run, stores, self.stickers.export):
            table = self.stickers.table(self.chosen(reviews).filter(NEEDS_STICKERS))
            self.copies += int(table["copies"].sum())
            yield (table,)

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        tables = (table for (table,) in parts)
        if path.suffix.lower() == ".html":
            self.stickers.write_pages(pl.concat(tables), path)
        else:
            own = (table.with_columns(price="paid").select(labelling.COLUMNS) for table in tables)
            write_table(own, path, self._layout)


def policy_form(run: Run, export: Export) -> Form:
    return TableForm(lambda stores: flat_policy(run, stores), _layout(run, export, (*POLICY,)))


def _sticker_style(run: Run) -> Export:
    """A staff page prints stickers like those that the stores are sent."""
    files = (file for export in stored_settings(run).deliver for file in export.files())
    pages = (file for file in files if file.what == "stickers" and file.suffix == ".html")
    return next(pages, Export(to="stickers.html"))


def form_of(run: Run, export: Export) -> Form:
    if export.what == "stickers":
        return StickerForm(Stickers(run, export))
    if export.what == "staff":
        return StaffForm(StaffPages(run, export, Stickers(run, _sticker_style(run))))
    layout = _layout(run, export, columns_of_list(export))
    return TableForm(lambda stores: price_list(run, stores, export), layout)


def write_one(run: Run, form: Form, stores: pl.DataFrame, path: Path) -> None:
    """All the stores in one file."""
    is_for_floor = not isinstance(form, TableForm)
    if is_for_floor and stores.height > 1 and _lot_count(run) > MOST_LOTS:
        raise Refusal(
            f"The chain has more than {MOST_LOTS:,} lots to print. Name one store with --store, "
            "or put {store} in the file's path."
        )
    form.write(form.parts(stores), stores, path)


def _lot_count(run: Run) -> int:
    return run.table("lots").select(pl.len()).collect().item()


def _by_store(form: Form, stores: pl.DataFrame) -> Iterator[tuple[str, Tables]]:
    """A store that has no prices gets an empty file, so that its last one does not stand."""
    left, tables = dict.fromkeys(stores["store_id"]), tuple[pl.DataFrame, ...]()
    for tables in form.parts(stores):
        owns = [table.partition_by("store_id", as_dict=True) for table in tables]
        for (store_id,) in owns[0]:
            del left[store_id]
            yield store_id, tuple(own[(store_id,)] for own in owns)
    yield from ((store_id, tuple(table.clear() for table in tables)) for store_id in left)


def write_each(form: Form, stores: pl.DataFrame, paths: Mapping[str, Path]) -> list[str]:
    """Return what went wrong. One store's fault keeps no other from its file."""

    def write(found: tuple[str, Tables]) -> str | None:
        store_id, tables = found
        try:
            form.write([tables], stores.filter(store_id=store_id), paths[store_id])
        except (OSError, Refusal) as error:
            return f"{paths[store_id]} could not be written: {error}"
        return None

    return [fault for fault in overlapped(write, _by_store(form, stores)) if fault]

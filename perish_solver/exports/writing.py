"""Write an export: as one file, or with `{store}` in its path as one for each store."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, Self

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports.files import as_written, write_parts
from perish_solver.exports.flat_policy import flat_policy
from perish_solver.exports.layout import Layout
from perish_solver.exports.price_list import columns_of_list, price_list
from perish_solver.exports.sheet import StaffPages, Work
from perish_solver.exports.stickers import COLUMNS, Stickers
from perish_solver.inputs.config.shelf import Export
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


@dataclass
class TableForm:
    rows: Callable[[pl.DataFrame], Iterator[pl.DataFrame]]
    layout: Layout
    suffix: str

    @classmethod
    def of(
        cls,
        run: Run,
        export: Export,
        columns: Iterable[str],
        rows: Callable[[pl.DataFrame], Iterator[pl.DataFrame]],
    ) -> Self:
        style = export.columns, export.separator, export.decimal, run.decimals
        return cls(rows, Layout.asked([*columns], *style), export.suffix)

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        for rows in self.rows(stores):
            cells = as_written(rows, self.suffix, self.layout)
            yield (rows.select("store_id").with_columns(cells.to_struct("cells")),)

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        write_parts((rows["cells"].struct.unnest() for (rows,) in parts), path, self.layout)


@dataclass
class StaffForm:
    pages: StaffPages

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        return self.pages.parts(stores)

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        self.pages.write(Work(*map(pl.concat, zip(*parts, strict=True))), stores, path)


@dataclass
class StickerPagesForm:
    stickers: Stickers

    def parts(self, stores: pl.DataFrame) -> Iterator[Tables]:
        return ((table,) for table in self.stickers.tables(stores))

    def write(self, parts: Iterable[Tables], stores: pl.DataFrame, path: Path) -> None:
        self.stickers.write_pages(pl.concat(table for (table,) in parts), path)


def sticker_form(stickers: Stickers) -> Form:
    if stickers.export.suffix == ".html":
        return StickerPagesForm(stickers)

    def rows(stores: pl.DataFrame) -> Iterator[pl.DataFrame]:
        return (own.with_columns(price="paid").select(COLUMNS) for own in stickers.tables(stores))

    return TableForm.of(stickers.run, stickers.export, COLUMNS, rows)


def policy_form(run: Run, export: Export) -> Form:
    return TableForm.of(run, export, POLICY, partial(flat_policy, run))


def _sticker_style(run: Run) -> Export:
    """A staff page prints stickers like those that the stores are sent."""
    files = (file for export in stored_settings(run).deliver for file in export.files())
    pages = (file for file in files if file.what == "stickers" and file.suffix == ".html")
    return next(pages, Export(to="stickers.html"))


def price_form(run: Run, export: Export) -> Form:
    """For a price list, or the staff page."""
    if export.what == "staff":
        return StaffForm(StaffPages(run, export, Stickers(run, _sticker_style(run))))
    rows = partial(price_list, run, export=export)
    return TableForm.of(run, export, columns_of_list(export), rows)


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
    faults = []
    for store_id, tables in _by_store(form, stores):
        try:
            form.write([tables], stores.filter(store_id=store_id), paths[store_id])
        except (OSError, Refusal) as error:
            faults.append(f"{paths[store_id]} could not be written: {error}")
    return faults

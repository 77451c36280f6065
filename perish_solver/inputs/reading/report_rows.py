"""The rows and blanks that a report writer makes of plain data."""

import polars as pl

from perish_solver.inputs.parsing import words
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.schemas import DATE_KINDS, RECORDS, kinds_of, required
from perish_solver.inputs.sources.grids import Grid

_TOTAL = (
    "(?:grand |sub[ -]?|sous[ -])?totals?|sum|(?:gesamt|zwischen|end)?summe|gesamt|ergebnis|"
    "totaal|totale|übertrag|carried forward|brought forward|[合总小累][计計]"
)
_ONLY_TOTAL = rf"(?i)^(?:{_TOTAL})\s*([(（].*[)）])?[:：]?$"
# "Total Dairy", "Dairy total", or the stars of a list.
_SAYS_TOTAL = rf"(?i)^(?:{_TOTAL})\b|\b(?:{_TOTAL})\s*[:：]?$|[合总小][计計]|^\*+"
_RULE_OR_PAGE = (
    r"(?i)^(?:[-=_*+~`─═┼|: ]{3,}|-? ?(?:page|seite|página)[ :.]*\d+.*|第 ?\d+ ?页.*|"
    r"\(?\d+ (?:rows?|records?|zeilen)(?: \w+)?[.)]?|"
    r"(?:printed|generated|exported|gedruckt|erstellt) .*|"
    r"(?:打印|导出|制表)(?:时间|日期|人).*|\W*end of (?:report|list)\W*)$"
)
_LEAST_BLANKS = 3


def _any_matches(cells: pl.DataFrame, names: list[str], pattern: str) -> pl.Series:
    found = pl.repeat(False, cells.height, eager=True)
    for name in names:
        if cells[name].dtype == pl.String:
            found |= words.matching(cells[name], pattern)
    return found


def _closing_line(cells: pl.DataFrame, keys: list[str], columns: list[str]) -> int | None:
    """The line of a closing row of totals, which a few rows of one cell may follow."""
    for row in reversed(cells.tail(4).to_dicts()):
        given = [row[key] for key in keys]
        labels = pl.Series(
            [str(label).strip() for label in (given if all(given) else row.values())]
        )
        if labels.str.contains(_ONLY_TOTAL).any() or (len(keys) > 1 and not any(given)):
            return row["line"]
        if sum(row[name] is not None for name in columns) > 1:
            break
    return None


def _is_subtotal(cells: pl.DataFrame, keys: list[str]) -> pl.Series:
    """A product may be called Total, so the row must also lack what a row of data has."""
    lacks_key = cells.select(pl.any_horizontal(pl.col(keys).is_null())).to_series()
    if len(keys) < 2 or not lacks_key.any():
        return pl.repeat(False, cells.height, eager=True)
    odd = cells.filter(lacks_key).with_columns(pl.col("lead").str.strip_chars())
    has_none = odd.select(pl.all_horizontal(pl.col(keys).is_null())).to_series()
    no_product = odd["sku"].is_null() if "sku" in keys else has_none
    found = has_none | _any_matches(odd, keys, _SAYS_TOTAL)
    found |= no_product & _any_matches(odd, ["lead"], _SAYS_TOTAL)
    return lacks_key.clone().scatter(lacks_key.arg_true(), found)


def _is_heading(cells: pl.DataFrame, columns: list[str]) -> pl.Series:
    """One cell alone. On the last line, a single word may be where the file was cut off."""
    if sum(cells[name].has_nulls() for name in columns) < len(columns) - 1:
        return pl.repeat(False, cells.height, eager=True)
    is_alone = pl.sum_horizontal(pl.col(columns).is_not_null()) == 1
    may_be_cut = (pl.col("line") == pl.col("line").max()) & ~pl.col("lead").str.contains(r"\S \S")
    return cells.select(is_alone & ~may_be_cut.fill_null(True)).to_series()


def _is_group_heading(cells: pl.DataFrame, keys: list[str]) -> pl.Series:
    """A name with its number of rows, such as "Plum yoghurt (3)", and with the group's sums."""
    if len(keys) < 2 or not any(cells[name].has_nulls() for name in keys):
        return pl.repeat(False, cells.height, eager=True)
    has_one_key = cells.select(pl.sum_horizontal(pl.col(keys).is_not_null()) <= 1).to_series()
    return has_one_key & _any_matches(cells, ["lead"], r"\S \(\d+\)\s*$")


def _is_written_once(column: pl.Series) -> bool:
    """Whether a value stands only on the first row of its group."""
    filled, blanks = column.drop_nulls(), column.null_count()
    is_mostly_blank = blanks >= max(_LEAST_BLANKS, len(filled))
    return is_mostly_blank and column[0] is not None and not (filled == filled.shift()).any()


def _carried_down(cells: pl.DataFrame, name: str) -> pl.Series:
    column = cells[name]
    if _is_written_once(column):
        return column.forward_fill()
    if "receipt_id" in cells.columns and cells["receipt_id"].count():
        receipt = pl.col("receipt_id").forward_fill().rle_id()
        return cells.select(pl.col(name).forward_fill().over(receipt)).to_series()
    return column


def _with_blanks_filled(
    cells: pl.DataFrame, stores: pl.Series | None
) -> tuple[pl.DataFrame, list[str]]:
    """A store or date that is written once for a receipt or a group holds for all of its rows."""
    notes = []
    for name in ("store_id", "date"):
        if name not in cells.columns or not cells[name].has_nulls():
            continue
        filled = _carried_down(cells, name)
        known = filled.unique().drop_nulls() if stores is None else stores
        if name == "store_id" and len(known) == 1:
            filled = filled.fill_null(known[0])
        if count := cells[name].null_count() - filled.null_count():
            notes.append(f"{name} is empty in {count:,} of its rows, and is taken from the others.")
        cells = cells.with_columns(filled)
    return cells, notes


def data_rows(grid: Grid, table: str, stores: pl.Series | None) -> tuple[Rows, list[str]]:
    """The rows of a tidy grid that hold data, and warnings. The others are no faults."""
    cells = grid.cells.with_columns(file=pl.lit(grid.file))
    kinds = {name: kind for name, kind in kinds_of(table).items() if name in cells.columns}
    needed = [name for name in required(table) if name in kinds]
    keys = [name for name in (*needed, "made_on") if kinds.get(name) in ("id", *DATE_KINDS)]
    if all(cells[name].has_nulls() for name in kinds):
        cells = cells.filter(pl.any_horizontal(pl.col(kinds).is_not_null()))
    rows, notes = Rows(table, cells), list[str]()

    def without(found: pl.Expr | pl.Series, reason: str, detail: str) -> Rows:
        mask = found if isinstance(found, pl.Expr) else pl.lit(found)
        return rows.reject(mask, reason, detail, fault=False)

    if all(cells[name].dtype == pl.String for name in needed):  # pasted exports repeat it
        echo = pl.all_horizontal(pl.col(name) == grid.header[name] for name in needed)
        rows = without(echo, "header_row", "the header again.")
    is_ruled = _any_matches(rows.good, ["lead", *keys[:1]], _RULE_OR_PAGE)
    rows = without(is_ruled, "header_row", "a ruled line, or a page's header or footer.")
    if line := _closing_line(rows.good, keys, [*kinds]):
        rows = without(pl.col("line") >= line, "totals_row", "a row of totals, or a footer.")
    if table in RECORDS:
        rows = without(_is_subtotal(rows.good, keys), "totals_row", "a row of totals.")
        is_heading = _is_heading(rows.good, [*kinds]) | _is_group_heading(rows.good, keys)
        filled, notes = _with_blanks_filled(rows.good, stores)
        rows = rows.having(filled)
        rows = without(is_heading, "header_row", "a heading, with no data.")
    rows = rows.reject(
        pl.col("overflow"),
        "too_many_cells",
        "the row has more cells than the header. Put quotes round any that holds the separator.",
    )
    return rows, [f"{grid.file}: {note}" for note in notes]

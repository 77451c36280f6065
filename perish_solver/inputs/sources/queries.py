"""A SQL query over the user's files. They are opened as usual, and DuckDB does the rest."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from perish_solver.errors import Refusal, place
from perish_solver.inputs.parsing import words
from perish_solver.inputs.parsing.cells import Converter
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.sources import sql_text
from perish_solver.inputs.sources.contents import Contents
from perish_solver.inputs.sources.files import FORMATS, format_of
from perish_solver.inputs.sources.grids import Grid
from perish_solver.inputs.sources.sheets import Sheet
from perish_solver.inputs.sources.vocabulary import meanings

# As a number, such a code would lose its zeros or its last digits.
_CODE = r"^0\d|^\d{16}|^\d+[eE]\d+$"
_IDENTIFIERS = {"sku", "store_id", "lot_id", "barcode"}


def _is_read_by_duckdb(text: re.Match[str]) -> bool:
    """Parquet needs no help, and the argument of a function such as read_csv asks for none."""
    is_argument = text.string[: text.start()].rstrip().endswith(("(", "["))
    return is_argument or format_of(Path(sql_text.unquoted(text))) == ".parquet"


def files_named(query: str, only_to_open: bool = False) -> list[str]:
    """The quoted names that stand where a table can, and end as a data file's does."""
    texts = [
        text
        for text in sql_text.quoted_texts(query)
        if re.search(r"(?i)(\bfrom|\bjoin|pivot|[,(\[])\s*$", query[: text.start()])
        and format_of(Path(sql_text.unquoted(text))) in FORMATS
        and not (only_to_open and _is_read_by_duckdb(text))
    ]
    return [*dict.fromkeys(map(sql_text.unquoted, texts))]


def _kind(title: str, cells: pl.Series, today: dt.date) -> str:
    contents = Contents(cells.drop_nulls().head(2000), today)
    if _IDENTIFIERS.intersection(meanings(title, "inventory") + meanings(title, "products")):
        return "label"
    if contents.are_written_dates:
        return "date"
    is_number = contents.numbers == 1 and not words.matching(cells, _CODE).any()
    return "number" if is_number else "label"


def _typed(converter: Converter, name: str) -> pl.Series:
    """It stays text unless every cell is read for certain."""
    text = converter.cells[name]
    with suppress(Refusal):
        values, _ = converter.convert(name)
        if values.null_count() > text.null_count():
            return text
        if values.dtype == pl.Float64:
            return (
                values.cast(pl.Int64)
                if ((values % 1 == 0) & (values.abs() < 1e15)).all()
                else values
            )
        times, was_utc = converter.times_of_day(name, "time")
        if was_utc.any():
            return text
        return values.dt.combine(times.fill_null(dt.time())) if times.count() else values
    return text


def as_frame(sheet: Sheet, table: str, settings: Settings, today: dt.date) -> pl.DataFrame:
    """Under the sheet's own headers, with numbers and dates that SQL can work on."""
    cells = sheet.body.collect()
    if "overflow" in cells.columns and cells["overflow"].any():
        where = place(sheet.file, cells.filter("overflow")["line"][0])
        raise Refusal(
            f"{where}: the row has more cells than the header. Put quotes round any that "
            "holds the separator."
        )
    titles = {str(position): title for position, title in sheet.titles.items()}
    texts = [name for name in titles if cells[name].dtype == pl.String]
    cells = cells.with_columns(words.trimmed(cells[name], False).alias(name) for name in texts)
    cells = cells.filter(pl.any_horizontal(pl.col(titles).is_not_null()))
    kinds = {name: _kind(titles[name], cells[name], today) for name in texts}
    kinds = {name: kind for name, kind in kinds.items() if kind != "label"}
    converter = Converter(Grid(sheet.file, cells, sheet.separator), kinds, table, settings, today)
    columns: dict[str, pl.Series] = {}
    for name, title in titles.items():
        unique = f"{title}_{int(name) + 1}" if title in columns else title
        columns[unique] = _typed(converter, name) if name in kinds else cells[name]
    return pl.DataFrame(columns)


def run_query(
    query: str,
    frames: Mapping[str, pl.DataFrame],
    paths: Sequence[Path],
    folder: Path,
    date: dt.date,
) -> pl.DataFrame:
    """It can read the frames and these paths, and nothing else. Raises ValueError if it fails."""
    import duckdb

    def located(text: re.Match[str]) -> str:
        name = sql_text.unquoted(text)
        if name in frames or name not in files_named(query):
            return text[0]
        return "'" + str((folder / name).absolute()).replace("'", "''") + "'"

    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            connection.execute("SET allowed_directories = ?", [[str(folder.absolute())]])
            connection.execute("SET allowed_paths = ?", [[str(path.absolute()) for path in paths]])
            connection.execute("SET enable_external_access = false")
            for name, frame in frames.items():
                connection.register(name, frame.to_arrow())
            statements = connection.extract_statements(sql_text.rewritten(query, "$date", located))
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise ValueError("it must be one SELECT.")
            parameters = {"date": date} if "date" in statements[0].named_parameters else None
            return connection.sql(statements[0].query, params=parameters).pl()
    except duckdb.Error as error:
        raise ValueError(" ".join(str(error).partition("\nLINE ")[0].split())) from None

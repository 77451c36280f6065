"""A pricing.toml for a folder of exports, with comments on all that is guessed."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from perish_solver.errors import Refusal
from perish_solver.inputs.config.file import check_folder
from perish_solver.inputs.findings import Findings, as_toml, assignment, in_words
from perish_solver.inputs.parsing.dates import DateColumn
from perish_solver.inputs.survey import dialects
from perish_solver.inputs.survey.doubts import column_doubts
from perish_solver.inputs.survey.exports import exports_in
from perish_solver.inputs.survey.prices_from_sales import products_query
from perish_solver.inputs.survey.tables import Choice, choose_tables, what_it_lacks
from perish_solver.inputs.survey.trial import try_reading

_RECORDS = ("sales", "deliveries", "waste", "movements")
_DAYS_OF_A_PIECE = 7  # a dated file with more is taken to repeat the days of the one before
_OPENING = """\
# Written by `perish init`. Read it through, and change whatever is wrong.
# `perish check --show inventory` prints a table as it is understood.
"""
_SHOP_RULES = """
# [day]
# review_times = ["08:00", "14:00", "18:00"]  # when prices may change; the first is opening time
# closes = "22:00"

# [prices]
# discounts = ["10%", "20%", "30%", "40%", "50%"]
# ends_in = 9
# sticker_cost = 0.05
"""
_NO_PRICES = "No file lists prices, so each is the commonest of the product's last till lines."
_LACKING = {
    "inventory": "No file holds the stock. It needs a product, a quantity and an expiry date.",
    "sales": "No file holds the sales. They need a date, a product and a quantity.",
}


@dataclass(frozen=True)
class Proposal:
    text: str  # of pricing.toml
    chosen: dict[str, Choice]
    to_check: list[str]  # guesses that the files do not prove, and files that are left out
    missing: list[str]


def _line(setting: str, remark: str = "") -> str:
    """Users' text in a remark must not start a line of its own."""
    plain = "".join(char if char.isprintable() else " " for char in remark)
    return f"{setting}  # {plain}".strip() if remark else setting


def headers_of(choice: Choice) -> dict[str, list[str]]:
    """By column, in the order of the export."""
    found = sorted(choice.match.positions.items(), key=lambda item: item[1])
    own = len(choice.export.sheet.header)  # the later ones are made of its days, or its name
    titles = choice.match.sheet.titles
    return {name: [titles[i] for i in positions] for name, positions in found if positions[0] < own}


def _wants_newest(choice: Choice) -> bool:
    if choice.table not in _RECORDS or "date" not in choice.match.positions:
        return True
    column = DateColumn(choice.values("date")[0], choice.export.today)
    days = column.moments(min(column.orders(), default="dmy"), "UTC")["date"].n_unique()
    return days > _DAYS_OF_A_PIECE


def _source(choice: Choice) -> list[str]:
    patterns = sorted({export.pattern for export in choice.exports})
    lines = [f"[sources.{choice.table}]", f"file = {as_toml(patterns)}"]
    if any("*" in pattern for pattern in patterns):
        lines.append(
            _line("newest = true", "false would read every file that matches")
            if _wants_newest(choice)
            else _line("newest = false", "all are read; for each store and day, the newest counts")
        )
    if choice.export.has_other_sheets and choice.export.sheet.name:
        lines.append(f"sheet = {as_toml(choice.export.sheet.name)}")
    return lines


def _columns(choice: Choice, used_elsewhere: set[int]) -> list[str]:
    match, lines = choice.match, [f"[columns.{choice.table}]"]
    for name, headers in headers_of(choice).items():
        cells = match.contents(match.positions[name][0]).cells.unique(maintain_order=True)
        examples = ", ".join(cells.str.head(24)[:2]) or "empty"
        remark = (
            f"{examples}. Guessed from the values alone." if name in choice.by_values else examples
        )
        if not choice.unlike:  # each file's are found by their everyday names
            lines.append(_line(f"{name} = {as_toml(headers)}", remark))
    lines += [f'# {name} = "its header"  # MISSING' for name in match.missing]
    if unused := [match.sheet.titles[i] for i in match.unused if i not in used_elsewhere]:
        lines.append(_line("", f"Not used: {', '.join(unused)}"))
    return lines


def _dialects(chosen: dict[str, Choice]) -> tuple[dict[str, list[str]], list[str]]:
    """By table, the lines of its [files] section. Then what the files do not prove."""
    lines: dict[str, list[str]] = {table: [] for table in chosen}
    doubts = []
    found = {"date_order": dialects.date_orders(chosen), "decimal": dialects.decimal_marks(chosen)}
    for key, by_table in found.items():
        for table, (value, is_proven) in by_table.items():
            setting = f"{key} = {as_toml(value)}"
            lines[table].append(_line(setting, "" if is_proven else "Guessed."))
            if not is_proven:
                doubts.append(
                    f"{chosen[table].export.name} can be read two ways: {setting} is a guess."
                )
    for table, choice in chosen.items():
        if encoding := choice.export.sheet.guessed_encoding:
            lines[table].append(f"encoding = {as_toml(encoding)}")
    return lines, doubts


def _missing(chosen: dict[str, Choice], has_prices: bool) -> list[str]:
    has = {*chosen, *(["sales"] if chosen.keys() & {"demand", "movements"} else [])}
    missing = [words for table, words in _LACKING.items() if table not in has]
    for choice in chosen.values():
        waived = ["expiry_date"] if chosen.keys() & {"deliveries", "movements"} else []
        waived += ["regular_price"] if has_prices else []
        missing += [
            f"{choice.export.name}: no column is plainly {name}. "
            f"Set it under [columns.{choice.table}]."
            for name in choice.match.missing
            if name not in waived
        ]
    return [*dict.fromkeys(missing)]


def _text(
    chosen: dict[str, Choice], currency: str | None, others: dict[str, list[str]], query: str | None
) -> str:
    """`others` has the lines of the remaining sections."""
    sections = [
        '# timezone = "Europe/London"  # Set this. The default is UTC.'
        + "\n"
        + (
            _line(f"currency = {as_toml(currency)}", "from the marks in the files")
            if currency
            else '# currency = "EUR"  # Set this. The default is USD.'
        )
    ]
    for table, choice in chosen.items():
        sharing = [other for other in chosen.values() if other.export is choice.export]
        used = {i for other in sharing for own in other.match.positions.values() for i in own}
        if table == "products" and query:
            lines = "".join(f"{as_toml(line)[1:-1]}\n" for line in query.splitlines())
            sections.append(f'# {_NO_PRICES}\n[sources.products]\nquery = """\n{lines}"""')
        elif table == "products" and len(sharing) > 1:
            sections.append(
                "# The products come from the stock file.\n"
                + "\n".join(_columns(choice, set(choice.match.unused)))
            )
        else:
            sections += ["\n".join(_source(choice)), "\n".join(_columns(choice, used))]
        if own := others.get(f"files.{table}"):
            sections.append("\n".join([f"[files.{table}]", *own]))
    sections += (
        "\n".join([f"[{section}]", *lines])
        for section, lines in others.items()
        if section not in {f"files.{table}" for table in chosen}
    )
    return _OPENING + "\n" + "\n\n".join(sections) + "\n" + _SHOP_RULES


def _with_settled(files: dict[str, list[str]], settled: Findings) -> dict[str, list[str]]:
    sections = {f"files.{table}": [*lines] for table, lines in files.items()}
    for key, value in sorted(settled.guessed.items()):
        line = _line(assignment(key[-1], value), "Guessed." if key in settled.doubts else "")
        sections.setdefault(".".join(key[:-1]), []).append(line)
    return sections


def propose(folder: Path, today: dt.date) -> Proposal:
    check_folder(folder)
    exports, faults = exports_in(folder, today)
    if not exports:
        raise Refusal(*faults, f"{folder} has no table that can be read. Put your exports in it.")
    chosen = choose_tables(exports)
    currency, (files, doubts) = dialects.currency(chosen), _dialects(chosen)
    used = [export for choice in chosen.values() for export in choice.exports]
    has_no_prices = "products" in chosen and "regular_price" in chosen["products"].match.missing
    query = (
        products_query(chosen["products"], chosen["sales"])
        if has_no_prices and "sales" in chosen
        else None
    )

    def text_with(settled: Findings) -> str:
        return _text(chosen, currency, _with_settled(files, settled), query)

    missing = _missing(chosen, bool(query))
    has_sizes = any("case_size" in choice.match.positions for choice in chosen.values())
    settled, missing = (
        (Findings(), missing) if missing else try_reading(folder, today, text_with, has_sizes)
    )
    to_check = [
        *faults,
        *(
            f"{export.name} is not used: {what_it_lacks(export, exports, chosen)}"
            for export in exports
            if export not in used
        ),
        *(
            f"{choice.export.name}: {headers_of(choice)[name][0]!r} is taken as {name} "
            "from its values alone."
            for choice in chosen.values()
            for name in choice.by_values
        ),
        *doubts,
        *(doubt for choice in chosen.values() for doubt in column_doubts(choice, chosen)),
        *(
            f"{why} So {in_words(key, settled.guessed[key])} is a guess."
            for key, why in settled.doubts.items()
        ),
        *([_NO_PRICES] if query else []),
        "timezone is not set, so it is UTC.",
        *([] if currency else ["currency is not set, so it is USD."]),
    ]
    return Proposal(
        text_with(settled),
        chosen,
        [*dict.fromkeys([*to_check, *settled.warnings, *settled.notes])],
        missing,
    )

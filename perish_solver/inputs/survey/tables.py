"""Which export holds which table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from perish_solver.inputs.parsing.words import plain
from perish_solver.inputs.schemas import SCHEMAS
from perish_solver.inputs.sources.headers import Headers, Match
from perish_solver.inputs.sources.implied import matched
from perish_solver.inputs.sources.vocabulary import EVERYDAY_NAMES, FILE_WORDS, meanings, rank_of
from perish_solver.inputs.survey.by_values import complete_by_values
from perish_solver.inputs.survey.exports import Export

# Without these, an export is not even a faulty copy of the table.
_CORE = {
    "regions": ("region_id", "consumption_level"),
    "stores": ("store_id",),
    "products": ("sku", "regular_price"),
    "codes": ("code", "sku"),
    "inventory": (),
    "demand": ("sku", "daily_units"),
    "sales": ("date", "units"),
    "deliveries": ("date", "units"),
    "waste": ("date", "units"),
    "movements": ("date", "sku", "units"),
    "overrides": ("sku", "price"),
    "promotions": ("sku", "starts_on", "ends_on"),
}
_MAY_LACK = {"stores": ["region_id"], "inventory": ["store_id", "regular_price"]}
_NAME_POINTS = 6
_MOVEMENT_POINTS = 100  # its rows prove it, whatever it is called


@dataclass
class Choice:
    """An export read as one table."""

    export: Export
    match: Match
    by_values: list[str]  # the columns whose headers said nothing
    alike: list[Export] = field(default_factory=list)  # more of the table, with the same headers
    unlike: list["Choice"] = field(default_factory=list)  # and under other headers

    @property
    def table(self) -> str:
        return self.match.headers.table

    @property
    def exports(self) -> list[Export]:
        return [self.export, *self.alike, *(other.export for other in self.unlike)]

    def values(self, *columns: str) -> list[pl.Series]:
        """All that these columns hold, where the export has them."""
        found = (self.match.positions[name][0] for name in columns if name in self.match.positions)
        return [self.match.sheet.distinct(position) for position in found]


def read_as(
    table: str,
    export: Export,
    exports: Sequence[Export],
    known: dict[str, pl.Series],
    is_flat: bool = True,
) -> Choice:
    waived = ["price", *_MAY_LACK.get(table, ["store_id"])]
    also_sought = ["regular_price"] if table == "inventory" and is_flat else []
    headers = Headers(table, export.today, {}, known, waived, also_sought, "dmy")
    match = matched(export.sheet, headers, guess_all=True)
    others = [other for other in exports if other is not export]
    return Choice(export, match, complete_by_values(match, others))


def _is_named(export: Export, table: str) -> bool:
    name = export.sheet.name if export.has_other_sheets else export.pattern
    return any(re.search(words, plain(name or "")) for words in FILE_WORDS[table])


def _is_a_list_of(choice: Choice, key: str) -> bool:
    cells = choice.match.contents(choice.match.positions[key][0]).cells
    return cells.n_unique() > 0.95 * len(cells)


def _has_own_header(choice: Choice) -> bool:
    """Such as "delivered on", where sales would have a plain date."""
    match, names = choice.match, EVERYDAY_NAMES[choice.table]
    titles = {name: match.sheet.titles[match.positions[name][0]] for name in _CORE[choice.table]}
    return any(rank_of(title, names[name]) == 0 for name, title in titles.items())


def _lists_movements(choice: Choice) -> bool:
    match = choice.match
    if match.positions.keys() >= {"from_store", "to_store"}:
        return not match.contents(match.positions["to_store"][0]).are_written_dates
    if "type" not in match.positions:
        return False
    types = match.contents(match.positions["type"][0])
    has_own_table = types.meanings("movement") & {"sale", "delivery", "waste"}
    is_of_its_own = types.meanings("movement") and not has_own_table
    return types.are_movements or bool(
        _is_named(choice.export, "movements") and (is_of_its_own or not match.sheet.implied)
    )


def _points(choice: Choice) -> float | None:
    """How well the export suits the table. None if it does not at all."""
    table, found, is_named = (
        choice.table,
        choice.match.positions,
        _is_named(choice.export, choice.table),
    )
    has_products = any(
        "sku" in meanings(t, "products") for t in choice.export.sheet.titles.values()
    )
    if not all(name in found for name in _CORE[table]):
        return None
    if table == "movements":
        return _MOVEMENT_POINTS if _lists_movements(choice) else None
    if choice.by_values and choice.match.missing and not is_named:
        return None
    if table == "inventory" and not found.keys() & {"on_hand", "expiry_date", "made_on"}:
        return None
    if table == "stores" and (has_products or not _is_a_list_of(choice, "store_id")):
        return None
    if table == "products" and not _is_a_list_of(choice, "sku"):
        return None
    if table in ("deliveries", "waste") and not (is_named or _has_own_header(choice)):
        return None
    if table in ("overrides", "promotions", "codes") and not is_named:
        return None
    needed = sum(name in found for name in choice.match.headers.sought)
    named = _NAME_POINTS * is_named + (table in ("deliveries", "waste", "inventory"))
    return (
        named + 2 * needed + len(found) / 4 - len(choice.match.missing) - len(choice.by_values) / 2
    )


def _identifiers(table: str, chosen: dict[str, Choice]) -> dict[str, pl.Series]:
    """Those that the table's own must join to."""
    order = [*SCHEMAS]
    listing = [
        chosen[n]
        for n in ("products", "inventory")
        if n in chosen and order.index(n) < order.index(table)
    ]
    parts = {
        "sku": [values for choice in listing for values in choice.values("sku", "barcode", "name")],
        "store_id": [
            v for name, choice in chosen.items() if name != table for v in choice.values("store_id")
        ],
    }
    return {name: pl.concat(values) for name, values in parts.items() if values}


def _is_more_of(first: Export, second: Export) -> bool:
    """Whether one source could read both."""
    if first.pattern == second.pattern or first.sheet.header != second.sheet.header:
        return False
    return not first.has_other_sheets or first.sheet.name == second.sheet.name


def _can_be_joined(first: Choice, second: Choice) -> bool:
    """Two stock files must be of different stores. Two records may also be of different days."""
    for name in ("store_id", "date"):
        for ours, theirs in zip(first.values(name), second.values(name), strict=False):
            if not ours.is_in(theirs.implode()).any():
                return True
    return False


def choose_tables(exports: Sequence[Export]) -> dict[str, Choice]:
    """By table. Each export serves at most one, and the best pairs are made first."""
    pairs = [read_as(table, export, exports, {}) for export in exports for table in _CORE]
    ranked = sorted(
        ((points, choice) for choice in pairs if (points := _points(choice)) is not None),
        key=lambda pair: -pair[0],
    )
    chosen, used = dict[str, Choice](), list[Export]()
    for _, choice in ranked:
        if choice.export in used:
            continue
        first = chosen.setdefault(choice.table, choice)
        if _is_more_of(first.export, choice.export) and _can_be_joined(first, choice):
            first.alike.append(choice.export)
        elif (
            choice.table == "movements"
            and first is not choice
            and not choice.export.has_other_sheets
        ):
            first.unlike.append(choice)
        used.append(choice.export)

    # Now that the tables are known, each one's identifiers can be those that join to the others.
    for table in SCHEMAS:
        if before := chosen.get(table):
            known = _identifiers(table, chosen)
            chosen[table] = read_as(table, before.export, exports, known, "products" not in chosen)
            chosen[table].alike, chosen[table].unlike = before.alike, before.unlike
    if "products" not in chosen and (stock := chosen.get("inventory")):
        chosen["products"] = _products_in(stock)
    return {table: chosen[table] for table in SCHEMAS if table in chosen}


def what_it_lacks(export: Export, exports: Sequence[Export], chosen: dict[str, Choice]) -> str:
    """For one that is not used: the table that it is nearest to, and why it is not that."""
    tables = ("sales", "inventory", "products", "deliveries", "waste")
    choices = [read_as(table, export, exports, {}, is_flat=False) for table in tables]
    best = max(
        choices,
        key=lambda c: (_is_named(export, c.table), -len(c.match.missing), len(c.match.positions)),
    )
    if len(best.match.positions) < 2 and not _is_named(export, best.table):
        return "it is not plainly one of the tables."
    if (taken := chosen.get(best.table)) and _is_more_of(taken.export, export):
        return (
            f"it is like {taken.export.name}. To read both, list both under [sources.{best.table}]."
        )
    setting = f"name it under [sources.{best.table}]"
    if missing := " or ".join(best.match.missing):
        return (
            f"as {best.table}, it has no column for {missing}. If it has, {setting}, and that "
            f"column under [columns.{best.table}]."
        )
    return f"it is not plainly one of the tables. If it holds {best.table}, {setting}."


def _products_in(stock: Choice) -> Choice:
    """A flat stock file gives them too, under the same headers."""
    sheet, found = stock.export.sheet, stock.match.positions
    shared: dict[str, list[str]] = {
        name: [sheet.titles[found[name][0]]] for name in ("sku", "regular_price") if name in found
    }
    match = Match(sheet, Headers("products", stock.export.today, shared), guess_all=True)
    return Choice(stock.export, match, [name for name in stock.by_values if name in shared])

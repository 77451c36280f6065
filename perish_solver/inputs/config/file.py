"""Read pricing.toml, and word what is wrong with it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from perish_solver.errors import Refusal, place, suggestion
from perish_solver.inputs.config.shelf import Export
from perish_solver.inputs.config.sources import Source
from perish_solver.inputs.settings import ROUNDINGS, RULES_OUT_OF_REACH, Prices, Rules, Settings
from perish_solver.inputs.sources.encodings import to_utf8
from perish_solver.names import TableName

FILE = "pricing.toml"
_MAX_BYTES = 1_000_000

Key = tuple[str, ...]


def check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder. `perish demo` writes one to copy.")


def settings_path(folder: Path) -> Path | None:
    found = [path for path in folder.iterdir() if path.name.strip().casefold().startswith(FILE)]
    for path in found:
        if path.name.strip().casefold() == FILE:
            return path
    for path in found:
        if path.suffix.casefold() == ".txt":
            raise Refusal(f"{path.name}: an editor has added .txt. Rename it to {FILE}.")
    return None


def read_settings(folder: Path) -> Settings:
    check_folder(folder)
    path = settings_path(folder)
    if path is None:
        return Settings()
    if path.stat().st_size > _MAX_BYTES:
        raise Refusal(f"{FILE}: it is larger than the limit of {_MAX_BYTES:,} bytes.")
    text = to_utf8(path.read_bytes(), FILE, None, "Save it as UTF-8.")[0].decode()
    return parse_text(re.sub("\r\n?", "\n", text).replace("\u00a0", " "))


def parse_text(text: str) -> Settings:
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise Refusal(
            f"{FILE}: {error}. Text, times and percentages go in straight quotes, as in "
            '"30%"; decimals take a point; true and false are lower case.'
        ) from None
    return parse_settings(values, FILE, text)


def parse_settings(values: Mapping[str, Any], source: str, text: str = "") -> Settings:
    """Validate settings, and report every fault with its line in `text`."""
    try:
        settings = Settings.model_validate(values)
        faults = list(_conflicts(settings))
    except ValidationError as invalid:
        faults = [_describe(error) for error in invalid.errors() if not _is_echo(error)]
    if faults:
        raise Refusal(
            *(f"{place(source, _line(text, key))}: {'.'.join(key)}: {why}" for key, why in faults)
        )
    return settings


def _price_sections(settings: Settings) -> dict[Key, Prices]:
    sections: dict[Key, Prices] = {("prices",): settings.prices}
    return sections | {("categories", name): own for name, own in settings.categories.items()}


def settings_warnings(settings: Settings) -> list[str]:
    return [*_deep_discounts(settings), *_unused_roundings(settings)]


def _unused_roundings(settings: Settings) -> list[str]:
    return [
        f"{FILE}: {'.'.join(where)}.{key} is not used, since the till works the price out from a "
        "per cent. Remove it, or put {price} in sticker_code."
        for where, own in _price_sections(settings).items()
        for key in ROUNDINGS
        if getattr(own, key) and not getattr(settings.rules(where[1] if where[1:] else None), key)
    ]


def _deep_discounts(settings: Settings) -> list[str]:
    return [
        f"{FILE}: {'.'.join(where)}.discounts: even the smallest takes {cut:.0%} off. A discount "
        'is the share that is taken off. For the share that is paid, write it as in "9折".'
        for where, own in _price_sections(settings).items()
        if (cut := min(filter(None, own.discounts), default=0)) > 0.5
    ]


def _is_echo(error: Mapping[str, Any]) -> bool:
    """A list whose items all failed is also reported as too short."""
    return error["type"] == "too_short" and bool(error["input"])


_LADDER_ONLY = "only the ladder engine can keep this rule. Remove it."


def _conflicts(settings: Settings) -> Iterator[tuple[Key, str]]:
    for where, own in _price_sections(settings).items():
        if len(ways := [key for key in ROUNDINGS if getattr(own, key)]) > 1:
            yield (*where, ways[1]), f"{ways[0]} is set too. Keep one way to round."
    for category in (None, *settings.categories):
        section = ("categories", category) if category else ("prices",)
        rules = settings.rules(category)
        if any(round(ending, rules.decimals) != ending for ending in rules.endings):
            yield (*section, "endings"), f"an ending has more than {rules.decimals} decimals."
        if rules.round_to and round(rules.round_to, rules.decimals) != rules.round_to:
            yield (*section, "round_to"), f"it has more than {rules.decimals} decimals."
        for key in RULES_OUT_OF_REACH.get(settings.engine, ()):
            if getattr(rules, key) not in (None, 0, "auto"):
                yield (*section, key), _LADDER_ONLY
    if settings.engine in RULES_OUT_OF_REACH and settings.shelf.max_visits is not None:
        yield ("shelf", "max_visits"), _LADDER_ONLY
    if settings.engine in RULES_OUT_OF_REACH:
        if settings.shelf.till == "sticker":
            yield ("shelf", "till"), _LADDER_ONLY
        if any(file.what != "prices" for export in settings.deliver for file in export.files()):
            yield ("deliver",), 'this engine has no staff page or stickers. Set what = "prices".'


def _describe(error: Mapping[str, Any]) -> tuple[Key, str]:
    key = tuple(part for part in error["loc"] if isinstance(part, str) and part != "[key]")
    if error["type"] == "extra_forbidden":
        return key, f"there is no such setting.{_nearest(key)}"
    if error["loc"][-1:] == ("[key]",):
        return key, f"there is no such table.{suggestion(key[-1], get_args(TableName))}"
    if key == ("deliver",) and error["type"] == "tuple_type":
        return key, "write it as [[deliver]], with two brackets."
    why = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    why = re.sub(r"a valid (tuple|dictionary.*)", lambda m: _PLAIN[m[1][:5]], why)
    why = why.replace("Tuple should", "it should").replace(" after validation", "")
    is_secret = key[:1] == ("sources",) or "://" in str(error["input"])  # it may be an address
    is_shown = not (is_secret or isinstance(error["input"], dict) or key == ("deliver",))
    given = f"{error['input']!r} will not do: " if is_shown else ""
    return key, f"{given}{why}{'' if why.endswith('?') else '.'}".replace("..", ".")


_PLAIN = {"tuple": "a list in [brackets]", "dicti": "a section"}


def _keys(model: type[BaseModel], prefix: Key = ()) -> Iterator[Key]:
    for name, field in model.model_fields.items():
        yield (*prefix, name)
        if isinstance(field.default, BaseModel):
            yield from _keys(type(field.default), (*prefix, name))


def _nearest(key: Key) -> str:
    if key[0] == "categories":
        return suggestion(key[-1], Rules.model_fields)
    if key[0] == "deliver":
        return suggestion(key[-1], Export.model_fields)
    if key[0] == "sources":
        return suggestion(key[-1], Source.model_fields)
    known = [other for other in _keys(Settings) if other[0] != "meanings" or other[0] == key[0]]
    for other in known:
        if other[-1] == key[-1]:
            section = ".".join(other[:-1])
            return f" It belongs {f'under [{section}]' if section else 'above the first section'}."
    siblings = [other[-1] for other in known if other[:-1] == key[:-1]]
    return suggestion(key[-1], siblings) or suggestion(key[-1], [other[-1] for other in known])


def _line(text: str, key: Key) -> int | None:
    """The line that sets the key, or else opens the nearest section around it."""
    section: Key = ()
    best, depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := re.match(r"\s*(?:\[+([^\]]+)\]|([^=#]+)=)", line)):
            continue
        parts = tuple(part.strip(" \t\"'") for part in (match[1] or match[2]).split("."))
        section, here = (parts, parts) if match[1] else (section, section + parts)
        if here == key[: len(here)] and len(here) > depth:
            best, depth = number, len(here)
    return best

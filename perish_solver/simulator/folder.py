"""Write a simulated shop's records as a data folder."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Settings
from perish_solver.simulator.trial import Morning


def _toml(values: dict[str, Any], section: str = "") -> Iterator[str]:
    """JSON writes keys, texts, numbers and lists as TOML does."""

    def key(name: str) -> str:
        return (
            name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        )

    plain = {name: value for name, value in values.items() if not isinstance(value, dict | None)}
    if plain and section:
        yield f"\n[{section}]"
    for name, value in plain.items():
        yield f"{key(name)} = {json.dumps(value, ensure_ascii=False)}"
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _toml(value, f"{section}.{key(name)}".removeprefix("."))


def _settings_text(settings: Settings) -> str:
    """The tables are written plainly, so the settings for reading the user's own do not apply."""
    values = settings.model_dump(
        mode="json", exclude_defaults=True, exclude={"files", "columns", "deliver"}
    )
    values["categories"] = settings.as_dict()["categories"]
    return "\n".join(
        ["# For a simulated chain. Its sales and stock are made up.", *_toml(values), ""]
    )


def check_free(folder: Path) -> None:
    if folder.is_file() or any(folder.glob("*")):
        raise Refusal(f"{folder} is not empty, and is left as it is. Name a new folder.")


def chain_files(start: Morning) -> tuple[dict[str, Any], str]:
    """The tables as they stand on the trial's first morning, and the text of pricing.toml."""
    tables = start.records.tables(start.state, 0)
    used = {
        name: table.select(c for c in table if c.null_count() < max(1, len(c)))
        for name, table in tables.items()
    }
    return used, _settings_text(start.records.shop.settings)

"""Changes to the settings, as they are given on the command line."""

import tomllib
from collections.abc import Sequence
from typing import Any

from perish_solver.errors import Refusal
from perish_solver.inputs.config.file import parse_settings
from perish_solver.inputs.settings import Settings

_CHANGEABLE = ("engine", "alpha", "day", "prices", "shoppers", "categories")


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, new in changes.items():
        is_section = isinstance(new, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], new) if is_section else new
    return merged


def parse_changes(assignments: Sequence[str]) -> dict[str, Any]:
    """Each is KEY=VALUE in TOML, where a word or a percentage may go without quotes."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, _, value = assignment.partition("=")
        dotted = ".".join('"' + part.strip('" ') + '"' for part in key.split("."))
        for text in (value, f"'{value}'" if value else ""):
            try:
                changes = _merged(changes, tomllib.loads(f"{dotted} = {text}"))
                break
            except tomllib.TOMLDecodeError:
                continue
        else:
            raise Refusal(f"--set {assignment!r}: write KEY=VALUE, as in alpha.low_alpha=0.1.")
    return changes


def changed_settings(settings: Settings, changes: dict[str, Any]) -> Settings:
    changed = parse_settings(_merged(settings.as_dict(), changes), "--set")
    if fixed := sorted(changes.keys() - _CHANGEABLE):
        raise Refusal(f"--set {fixed[0]}: only these can be tried here: {', '.join(_CHANGEABLE)}.")
    return changed

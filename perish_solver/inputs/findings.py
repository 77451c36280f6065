"""What reading a chain has to say, and the settings that would save it from guessing."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

SettingKey = tuple[str, ...]
SettingValue = str | bool | list[str]


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)  # someone should look
    notes: list[str] = field(default_factory=list)  # about an ordinary import
    # What was guessed tonight, and what was not but seems needed. `perish init` writes both down.
    guessed: dict[SettingKey, SettingValue] = field(default_factory=dict)
    proposed: dict[SettingKey, SettingValue] = field(default_factory=dict)
    doubts: dict[SettingKey, str] = field(default_factory=dict)  # why a setting needs checking
    subjects: dict[str, str] = field(default_factory=dict)  # of some warnings and notes, by line

    def warn(self, lines: Iterable[str]) -> None:
        self.warnings += [line for line in lines if line not in self.warnings]

    def note(self, lines: Iterable[str]) -> None:
        self.notes += [line for line in lines if line not in self.notes]

    def about(self, subject: str, line: str) -> list[str]:
        """The line, to warn of or note. A subject is a section of the settings, or a table."""
        self.subjects[line] = subject
        return [line]

    def propose(self, key: SettingKey, value: SettingValue, cause: str) -> None:
        """Tonight's run goes on without the setting, and names it."""
        if key not in self.proposed:
            self.proposed[key], self.doubts[key] = value, cause
            line = f"{cause} If so, set {in_words(key, value)} in pricing.toml."
            self.warn(self.about(key[0], line))


def as_toml(value: SettingValue) -> str:
    if isinstance(value, list):
        return as_toml(value[0]) if len(value) == 1 else f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def assignment(name: str, value: SettingValue) -> str:
    is_bare = re.fullmatch(r"[A-Za-z_]+", name)
    return f"{name if is_bare else as_toml(name)} = {as_toml(value)}"


def in_words(key: SettingKey, value: SettingValue) -> str:
    return f"{assignment(key[-1], value)} under [{'.'.join(key[:-1])}]"

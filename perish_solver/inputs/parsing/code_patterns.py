"""Templates for the codes that a till rings, such as `{sku}-R` or `20{sku:5}{price:5}{check}`."""

import re

_FIELD = re.compile(r"\{(\w+)(?::([1-9]\d?))?\}")
# What each field matches, if it is given no number of digits.
_FIELDS = {
    "sku": ".+",
    "barcode": r"\d+",
    "price": r"\d{5}",
    "weight": r"\d{5}",
    "percent": r"\d\d",
    "check": r"\d",
}
_GROUPS = {"sku": "item", "barcode": "item", "price": "price", "weight": "weight"}


def _literal(text: str) -> str:
    if "{" in text or "}" in text:
        raise ValueError("a field is written as {sku} or {price:5}")
    return "".join(char if char.isalnum() else f"\\x{{{ord(char):x}}}" for char in text)


def pattern_of(template: str) -> str:
    """A regular expression for polars, with the group `item`, and maybe `price` or `weight`."""
    parts, groups, end = [], [], 0
    for field in _FIELD.finditer(template):
        name, digits = field.groups()
        if name not in _FIELDS:
            raise ValueError(f"there is no field {{{name}}}. There are: {', '.join(_FIELDS)}")
        matched = rf"\d{{{digits}}}" if digits else _FIELDS[name]
        if group := _GROUPS.get(name):
            groups.append(group)
            matched = f"(?P<{group}>{matched})"
        parts += [_literal(template[end : field.start()]), matched]
        end = field.end()
    if "item" not in groups or len(set(groups)) < len(groups):
        raise ValueError('a code needs {sku} or {barcode}, and no field twice, as in "{sku}-R"')
    return f"(?i)^{''.join(parts)}{_literal(template[end:])}$"

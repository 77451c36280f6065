"""Templates for the codes that a till rings, such as `{sku}-R` or `20{sku:5}{price:5}{check}`."""

import re

FIELD = re.compile(r"\{(\w+)(?::([1-9]\d?))?\}")
# The digits of each field, if the template gives it no number of its own.
USUAL_DIGITS = {"price": 5, "weight": 5, "percent": 2, "check": 1}
_OF_ANY_LENGTH = {"sku": ".+", "barcode": r"\d+"}
_TILL_FIELDS = (*_OF_ANY_LENGTH, *USUAL_DIGITS)
_GS1_FIELDS = ("gtin", "date", "decimals", "weight", "price", "percent")
_GROUPS = {"sku": "item", "barcode": "item", "price": "price", "weight": "weight"}


def is_gs1(template: str) -> bool:
    """Whether it is a string of GS1 elements, each after its number in brackets."""
    return template.startswith("(01)")


def fields_of(template: str) -> list[str]:
    known, names = _GS1_FIELDS if is_gs1(template) else _TILL_FIELDS, []
    for name, _ in FIELD.findall(template):
        if name not in known:
            raise ValueError(f"there is no field {{{name}}}. There are: {', '.join(known)}")
        names.append(name)
    if re.search("[{}]", FIELD.sub("", template)):
        raise ValueError("a field is written as {sku} or {price:5}")
    return names


def names_one_product(template: str) -> bool:
    """Whether a till's line with such a code can be read back."""
    groups = [_GROUPS[name] for name in fields_of(template) if name in _GROUPS]
    return "item" in groups and len(set(groups)) == len(groups)


def item_of_blank_label(barcode: str) -> str | None:
    """A weighed product is often listed under its scale's label, with 0 for the weight or price."""
    label = re.fullmatch(r"2\d(\d{5})0{5}\d", barcode)
    return label[1] if label else None


def _literal(text: str) -> str:
    return "".join(char if char.isalnum() else f"\\x{{{ord(char):x}}}" for char in text)


def pattern_of(template: str) -> str:
    """A regular expression for polars, with the group `item`, and maybe `price` or `weight`."""
    if not names_one_product(template):
        raise ValueError('a code needs {sku} or {barcode}, and no field twice, as in "{sku}-R"')
    parts, end = [], 0
    for field in FIELD.finditer(template):
        name, digits = field[1], field[2] or USUAL_DIGITS.get(field[1])
        matched = rf"\d{{{digits}}}" if digits else _OF_ANY_LENGTH[name]
        if group := _GROUPS.get(name):
            matched = f"(?P<{group}>{matched})"
        parts += [_literal(template[end : field.start()]), matched]
        end = field.end()
    return f"(?i)^{''.join(parts)}{_literal(template[end:])}$"

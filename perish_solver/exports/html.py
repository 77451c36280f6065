"""Self-contained pages: templates that escape all text."""

from functools import cache
from typing import Any

import jinja2

from perish_solver.money import money


def _number(value: float, form: str = ",.0f") -> str:
    return format(value, form)


@cache
def _templates(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": money,
        "number": _number,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    return environment


def render(package: str, template: str, **values: Any) -> str:
    """Fill a template from the package's `templates` folder."""
    return _templates(package).get_template(template).render(values)


def macros(package: str, template: str, **values: Any) -> Any:
    """The template's macros, as functions that know these values."""
    return _templates(package).get_template(template).make_module(values)

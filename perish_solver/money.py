"""How a price is written."""

from typing import Any

_CODES = {"円": "JPY", "YEN": "JPY", "₩": "KRW", "원": "KRW", "₫": "VND", "RP": "IDR", "FT": "HUF"}
# Their cents exist, but no shelf shows them.
_WHOLE_ON_SHELVES = ("TWD", "NT$", "PKR")


def decimals_of(currency: str) -> int:
    """How many a shelf price has. Two, for a currency that is not known."""
    from babel.numbers import get_currency_precision

    code = currency.strip().upper()
    return 0 if code in _WHOLE_ON_SHELVES else get_currency_precision(_CODES.get(code, code))


def money(amount: float, decimals: int = 2) -> str:
    """A price with at least so many decimals, and all that it has."""
    return f"{amount:.{decimals}f}" if round(amount, decimals) == amount else f"{amount:.12g}"


def half_up(ticks: Any) -> Any:
    """Of an array or a polars expression. Binary error goes first, so halves are seen exactly."""
    return (ticks.round(6) + 0.5) // 1

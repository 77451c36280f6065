"""How a price is written."""


def money(amount: float) -> str:
    """A price with at least two decimals, and all that it has."""
    return f"{amount:.2f}" if round(amount, 2) == amount else f"{amount:.12g}"

"""Markdown prices for perishable stock. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perish_solver.engines import (
        Curve,
        Quote,
        Solution,
        Terminal,
        quote_price,
        solve_continuous,
        solve_ladder,
    )
    from perish_solver.frames import PricedChain, price_chain

__version__ = "0.3.0"
__all__ = [
    "Curve",
    "PricedChain",
    "Quote",
    "Solution",
    "Terminal",
    "price_chain",
    "quote_price",
    "solve_continuous",
    "solve_ladder",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that commands which only read tables never wait for numba.
    if name in __all__:
        module = "frames" if name in ("PricedChain", "price_chain") else "engines"
        return getattr(import_module(f"perish_solver.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

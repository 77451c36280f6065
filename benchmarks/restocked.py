"""The restocked shelf: its share of an exact optimum's gain."""

import tempfile
from pathlib import Path

from testbed.restocked import CASES, compare


def main():
    for name, shelf in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            found = compare(shelf, Path(folder))
        print(
            f"  {name}: the optimum gains {found.best_gain:.1%}, ours {found.our_gain:.1%}; share "
            f"{found.our_gain / found.best_gain:.0%}; expected ÷ actual waste "
            f"{found.expected_over_actual_waste:.2f}"
        )

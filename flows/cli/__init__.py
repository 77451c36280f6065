"""The `perish` command. Each command imports what it needs, so the light ones start quickly."""

import os
import sys
from collections.abc import Callable

from cyclopts import App, CycloptsError, Group

import perish_solver
from flows.cli import evidence, explain, paper, pricing, reading, shipping, simulate, whatif
from flows.cli.memory import reserve_less
from flows.cli.terminal import FAILED, WRONG_USAGE, print_err
from perish_solver.errors import Refusal

app = App(
    name="perish",
    help="Price a grocery chain's perishable stock.",
    version=perish_solver.__version__,
    result_action="return_value",
)
_GROUPS: dict[str, tuple[Callable[..., object], ...]] = {
    "Price": (
        pricing.demo,
        pricing.run,
        pricing.check,
        pricing.onboard,
        pricing.serve,
        pricing.rollback,
    ),
    "Read": (reading.query, reading.price, shipping.report, shipping.export),
    "Question": (
        explain.explain,
        whatif.whatif,
        evidence.fit,
        evidence.backtest,
        simulate.simulate,
        paper.paper,
    ),
}
for name, commands in _GROUPS.items():
    group = Group.create_ordered(name)
    for position, command in enumerate(commands):
        app.command(command, group=group, sort_key=position)


def main(arguments: list[str] | None = None) -> int:
    reserve_less()
    try:
        return app(arguments, exit_on_error=False) or 0
    except CycloptsError:
        return WRONG_USAGE
    except Refusal as refusal:
        for fault in refusal.faults:
            print_err(f"error: {fault}", "red")
    except BrokenPipeError:  # as in `perish query … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print_err(f"error: {error}", "red")
    except KeyboardInterrupt:
        print_err("Interrupted.")
    return FAILED

"""The `perish` command. Each command imports what it needs, so the light ones start quickly."""

import os
import sys

from cyclopts import App, CycloptsError

import perish_solver
from flows.cli import evidence, pricing, reading, studying
from flows.cli.memory import reserve_less
from flows.cli.terminal import FAILED, WRONG_USAGE, tell
from perish_solver.errors import Refusal

app = App(
    name="perish",
    help="Price a grocery chain's perishable stock.",
    version=perish_solver.__version__,
    result_action="return_value",
)
for group, module in {
    "Price": pricing,
    "Read": reading,
    "Learn": evidence,
    "Study": studying,
}.items():
    for command in module.COMMANDS:
        app.command(command, group=group)


def main(arguments: list[str] | None = None) -> int:
    reserve_less()
    try:
        return app(arguments, exit_on_error=False) or 0
    except CycloptsError:
        return WRONG_USAGE
    except Refusal as refusal:
        for fault in refusal.faults:
            tell(f"error: {fault}", "red")
    except BrokenPipeError:  # as in `perish query … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        tell(f"error: {error}", "red")
    except KeyboardInterrupt:
        tell("Interrupted.")
    return FAILED

"""The `perish` command. Each command imports what it needs, so the light ones start quickly."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress

from cyclopts import App, CycloptsError, Group

import perish_solver
from flows.background import is_any_left_behind
from flows.cli import (
    advice,
    evidence,
    explain,
    operating,
    paper,
    pilot,
    pricing,
    reading,
    shipping,
    simulate,
    starting,
    whatif,
)
from flows.cli.terminal import (
    FAILED,
    WRONG_USAGE,
    allow_any_text,
    print_each,
    print_err,
    silence_output,
)
from flows.memory import reserve_less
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
        starting.init,
        pricing.run,
        pricing.check,
        pricing.onboard,
    ),
    "Operate": (
        operating.serve,
        operating.deploy,
        operating.status,
        operating.approve,
        operating.rollback,
        operating.deliver,
        operating.warm,
    ),
    "Read": (reading.query, reading.price, shipping.report, shipping.export, shipping.stickers),
    "Question": (
        explain.explain,
        advice.advice,
        whatif.whatif,
        evidence.fit,
        evidence.backtest,
        simulate.simulate,
        paper.paper,
        pilot.pilot,
    ),
}


def _register_commands() -> None:
    for name, commands in _GROUPS.items():
        group = Group.create_ordered(name)
        for position, command in enumerate(commands):
            if isinstance(command, App):  # it has commands of its own
                command.group, command.sort_key = (group,), position
                app.command(command)
            else:
                app.command(command, group=group, sort_key=position)


_register_commands()


def main(arguments: list[str] | None = None) -> int:
    reserve_less()
    allow_any_text()
    status = _exit_status(arguments)
    if arguments is None and is_any_left_behind():  # with no arguments, the process is ours
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(status)
    return status


def _exit_status(arguments: list[str] | None) -> int:
    try:
        return app(arguments, exit_on_error=False) or 0
    except CycloptsError:
        return WRONG_USAGE
    except Refusal as refusal:
        print_each("error", refusal.faults, "red")
    except BrokenPipeError:  # as in `perish query … | head`
        silence_output()
        return 0
    except OSError as error:
        print_err(f"error: {error}", "red")
    except KeyboardInterrupt:
        print_err("Interrupted.")
    return FAILED

"""Read a small chain, with some of its files written out."""

from perish_solver.inputs.chain import read_chain
from perish_solver.planning.checks import check_plan
from perish_solver.solving.night import plan_chain
from testbed.chains import DATE, write_chain


def chain_with(folder, settings="", **tables):
    """A table is its CSV text, its rows, or None to leave it out."""
    texts = {name: text for name, text in tables.items() if isinstance(text, str)}
    write_chain(folder, settings, **tables | dict.fromkeys(texts))
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    return read_chain(folder, date=DATE)


def checked_plan(chain):
    plan = plan_chain(chain, DATE)
    check_plan(plan)
    return plan


def says(holder, words):
    return any(words in warning for warning in holder.warnings)


def notes(holder, words):
    return any(words in note for note in getattr(holder, "findings", holder).notes)

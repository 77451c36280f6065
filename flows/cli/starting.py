"""The command that takes a shop from its own exports to its settings."""

import datetime as dt
import shlex
from pathlib import Path

from flows.cli.terminal import FAILED, print_each, print_out, show_table
from perish_solver.errors import Refusal, first_few


def init(folder: Path, /, *, date: dt.date | None = None, to: Path | None = None) -> int:
    """Work out which of FOLDER's files holds which table, and write a pricing.toml to review.

    Args:
        date: About when the files were exported. Default: today.
        to: Write the settings here, and not to FOLDER/pricing.toml.
    """
    from perish_solver.inputs.config.file import FILE, check_folder, settings_path
    from perish_solver.inputs.survey.proposal import headers_of, propose

    check_folder(folder)
    target = to or settings_path(folder) or folder / FILE
    if target.exists():
        raise Refusal(
            f"{target} exists, and is left as it is. Move it away, or pass --to NEW_FILE."
        )
    proposal = propose(folder, date or dt.date.today())
    with target.open("x", encoding="utf-8") as file:
        file.write(proposal.text)

    for table, choice in proposal.chosen.items():
        print_out(f"{table} is in {choice.export.name}", "bold")
        show_table(
            ["Your column", "Is read as"],
            [(", ".join(h), n) for n, h in headers_of(choice).items()],
        )
        print_out()
    print_out(f"Wrote {target}.")
    print_each("check", proposal.to_check, "yellow")
    faults = first_few(proposal.missing)
    print_each("missing", faults, "red")
    if not faults:
        dated = f" --date {date}" if date else ""
        print_out(f"Next: perish run --data {shlex.quote(str(folder))} --out prices{dated}")
    return FAILED if faults else 0

"""Send a notice to the Apprise addresses in PERISH_NOTIFY.

The addresses hold passwords, and libraries log them. So only a child process ever reads them, and
nothing that it prints is kept. A child that hangs ends itself.
"""

import json
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

VARIABLE = "PERISH_NOTIFY"
_MOST_SECONDS = 90
_MOST_CHARACTERS = 950  # with the title, within the 1,024 of the strictest common service
_NOT_SENT, _NOT_UNDERSTOOD = 10, 11
_TROUBLES = {
    _NOT_SENT: "an address did not take it",
    _NOT_UNDERSTOOD: "an address is not an Apprise URL",
}


class Notice(NamedTuple):
    title: str
    kind: str  # Apprise's: success, warning or failure
    lines: list[str]  # the first sums up


def _body(lines: list[str], out: Path | None) -> str:
    """As many whole lines as fit."""
    first, *others = lines
    shown, end = (
        [textwrap.shorten(first, 500, placeholder="…")],
        [f"Output: {out}"[:200]] * bool(out),
    )
    for i, line in enumerate(others):
        more = f"… and {len(others) - i:,} more. `perish status` and the report have the rest."
        line = textwrap.shorten(line, 400, placeholder="…")
        if len("\n".join([*shown, line, more, *end])) > _MOST_CHARACTERS:
            return "\n".join([*shown, more, *end])
        shown.append(line)
    return "\n".join([*shown, *end])


def send_notice(notice: Notice, out: Path | None, seconds: float = 30) -> str | None:
    """Return a warning if it has not gone within so many seconds. This never raises."""
    if not os.environ.get(VARIABLE, "").strip():
        return None
    message = {
        "title": f"perish-solver: {notice.title}",
        "body": _body(notice.lines, out),
        "notify_type": notice.kind,
    }
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # a signal that ends the run must not end this
        )
        child.communicate(json.dumps(message).encode(), timeout=seconds)
        trouble = _TROUBLES.get(child.returncode, "sending failed") if child.returncode else None
    except subprocess.TimeoutExpired:
        trouble = "an address is slow to answer"
    except OSError as error:
        trouble = error.strerror
    return trouble and f"The notice may not have reached all of {VARIABLE}: {trouble}."


def _send() -> int:
    signal.alarm(_MOST_SECONDS)
    notice = json.load(sys.stdin)

    import apprise

    recipients = apprise.Apprise()
    is_understood = recipients.add(os.environ[VARIABLE])
    for recipient in recipients:  # a text message takes less still
        if recipient.overflow_mode == apprise.OverflowMode.UPSTREAM:
            recipient.overflow_mode = apprise.OverflowMode.TRUNCATE
    is_sent = recipients.notify(**notice, body_format=apprise.NotifyFormat.TEXT)
    return _NOT_UNDERSTOOD if not is_understood else 0 if is_sent else _NOT_SENT


if __name__ == "__main__":
    sys.exit(_send())

"""Send a night's outcome to the Apprise addresses in PERISH_NOTIFY.

The addresses hold passwords, and libraries log them. So only a child process ever reads them, and
nothing that it prints is kept. A child that hangs ends itself.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from flows.attempt import Outcome

VARIABLE = "PERISH_NOTIFY"
_MOST_SECONDS = 90
_TYPES = {"Completed": "success", "Partial": "warning", "Held": "warning"}
_NOT_SENT, _NOT_UNDERSTOOD = 10, 11
_TROUBLES = {
    _NOT_SENT: "an address did not take it",
    _NOT_UNDERSTOOD: "an address is not an Apprise URL",
}


def send_notice(outcome: Outcome, out: Path | None, seconds: float) -> str | None:
    """Return a warning if it has not gone within so many seconds. This never raises."""
    if not os.environ.get(VARIABLE, "").strip():
        return None
    notice = {
        "title": f"perish-solver: {outcome.verdict.lower()}",
        "body": "\n".join(
            [outcome.summary, *outcome.details, *([f"Output: {out}"] if out else [])]
        ),
        "notify_type": "warning" if outcome.is_odd else _TYPES.get(outcome.verdict, "failure"),
    }
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # a signal that ends the run must not end this
        )
        child.communicate(json.dumps(notice).encode(), timeout=seconds)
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
    is_sent = recipients.notify(**notice, body_format=apprise.NotifyFormat.TEXT)
    return _NOT_UNDERSTOOD if not is_understood else 0 if is_sent else _NOT_SENT


if __name__ == "__main__":
    sys.exit(_send())

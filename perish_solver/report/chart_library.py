"""The chart library that pages embed, so that they open offline."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from perish_solver.errors import Refusal
from perish_solver.exports.files import whole_or_not_at_all

_BUNDLE = "import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle().encode())"
_END = "\n// The end.\n"  # a kept copy that lacks this was cut short


@cache
def chart_library() -> str:
    """Vega, Vega-Lite and Vega-Embed as one script, kept in the user's cache folder.

    Bundling starts a JavaScript engine that aborts under a memory cap, so a child process does it.
    """
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    kept = Path(folder) / "perish-solver" / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        if (script := kept.read_text("utf-8")).endswith(_END):
            return script
    done = subprocess.run([sys.executable, "-P", "-c", _BUNDLE], capture_output=True, timeout=300)
    if done.returncode:
        raise Refusal(
            "The chart library could not be loaded. Run `perish report` with no memory cap."
        )
    with suppress(OSError), whole_or_not_at_all(kept) as draft:
        draft.write_bytes(done.stdout + _END.encode())
    return done.stdout.decode()

"""The flows as plain functions, for the tests of what their steps do.

The command, the steps, the exit status and the notices are all the real ones. There is no server,
and so no state, retry, event or artifact: a test of those uses the `flow` fixture.
"""

from contextlib import contextmanager, nullcontext

import pytest


def _plainly(decorated, *given, return_state=False, **named):
    return decorated.fn(*given, **named)


@contextmanager
def without_prefect():
    from prefect import Flow, Task
    from prefect.logging import disable_run_logger

    with pytest.MonkeyPatch.context() as patch, disable_run_logger():
        patch.setattr(Flow, "__call__", _plainly)
        patch.setattr(Task, "__call__", _plainly)
        patch.setattr("flows.cli.running.prefect_server", lambda *_: nullcontext())
        for sent in (
            "flows.supervision.emit_event",
            "tasks.preview.create_table_artifact",
            "tasks.publish.create_table_artifact",
        ):
            patch.setattr(sent, lambda *_, **__: None)
        yield

"""A flow's last step: bring the stores' files up to whichever run then stands."""

from collections.abc import Callable
from typing import TypeVar

from flows.attempt import Attempt
from flows.outcomes import in_words
from tasks.publish import deliver

T = TypeVar("T")


def then_deliver(attempt: Attempt, steps: Callable[[], T]) -> T:
    """Also after a night that fails or is held, since staff need today's page of the last run."""
    try:
        return steps()
    finally:
        if attempt.out and not (attempt.is_preview or attempt.stopped_by):
            attempt.doing = "Writing the stores' files"
            try:
                deliver(attempt.out)
            except Exception as error:
                attempt.delivery_fault = in_words(error)

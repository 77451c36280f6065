from collections.abc import Iterator
from contextlib import contextmanager

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.advice.advice import keep_advice
from perish_solver.analysis.looking_back import look_back
from perish_solver.demand.restocking import Restocking
from perish_solver.inputs.chain import Chain
from perish_solver.runs.reading import Run


@contextmanager
def _only_warning(draft: Run, failure: str) -> Iterator[None]:
    """Prices are never held back for these steps."""
    try:
        yield
    except Exception as error:
        draft.manifest["warnings"].append(f"{failure}: {error}")


@task(cache_policy=NO_CACHE, persist_result=False)
def score(draft: Run, chain: Chain, learnt: Restocking | None) -> None:
    """Set the run against past days."""
    with _only_warning(draft, "The scorecard could not be kept"):
        look_back(draft, chain, learnt)


@task(cache_policy=NO_CACHE, persist_result=False)
def advise(draft: Run, chain: Chain, learnt: Restocking | None) -> None:
    """Find where each shelf's waste comes from."""
    with _only_warning(draft, "The advice could not be worked out"):
        keep_advice(draft, chain, learnt)

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.advice.advice import keep_advice
from perish_solver.analysis.looking_back import look_back
from perish_solver.demand.restocking import Restocking
from perish_solver.inputs.chain import Chain
from perish_solver.runs.reading import Run


@task(cache_policy=NO_CACHE, persist_result=False)
def score(draft: Run, chain: Chain, learnt: Restocking | None) -> None:
    """Set the run against past days. Prices are never held back for this."""
    try:
        look_back(draft, chain, learnt)
    except Exception as error:
        draft.manifest["warnings"].append(f"The scorecard could not be kept: {error}")


@task(cache_policy=NO_CACHE, persist_result=False)
def advise(draft: Run, chain: Chain, learnt: Restocking | None) -> None:
    """Find where each shelf's waste comes from. Prices are never held back for this."""
    try:
        keep_advice(draft, chain, learnt)
    except Exception as error:
        draft.manifest["warnings"].append(f"The advice could not be worked out: {error}")

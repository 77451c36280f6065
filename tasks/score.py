from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.analysis.bias import lasting_biases, recent_scores
from perish_solver.analysis.scorecard import keep_score
from perish_solver.inputs.chain import Chain
from perish_solver.runs.reading import Run


@task(cache_policy=NO_CACHE, persist_result=False)
def score(draft: Run, chain: Chain) -> None:
    """Set past days' outcomes against what was expected. Prices are never held back for this."""
    try:
        keep_score(draft, chain)
        draft.manifest["biases"] = [str(bias) for bias in lasting_biases(recent_scores(draft))]
    except Exception as error:
        draft.manifest["warnings"].append(f"The scorecard could not be kept: {error}")

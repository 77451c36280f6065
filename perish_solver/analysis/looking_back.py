"""Set a new run against the days before it, and note in its manifest what should be told."""

from typing import Any

import polars as pl

from perish_solver.analysis.bias import lasting_biases, recent_scores
from perish_solver.analysis.scorecard import keep_score
from perish_solver.analysis.swing import swing_in_markdowns
from perish_solver.demand.restocking import Restocking
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.pilot.result import latest_pilot, pilot_result
from perish_solver.runs.reading import Run

_LATE_DAYS = 14  # after a pilot, in which its records may still change


def _pilots_result(draft: Run, chain: Chain, learnt: Restocking | None) -> dict[str, Any]:
    """A final result stands, though the exports come to lose the pilot's weeks."""
    try:
        ends_on = latest_pilot(chain, draft.date).select(pl.max("ends_on")).item()
        results = (run.manifest["pilot"] for run in draft.lineage() if "pilot" in run.manifest)
        known: dict[str, Any] = next(results, {})
        is_final = known.get("ends_on") == str(ends_on) and not known["is_early"]
        if is_final and (draft.date - ends_on).days > _LATE_DAYS:
            return known
        return pilot_result(chain, draft.date, learnt)
    except Refusal as refusal:
        return {"verdict": str(refusal)}


def look_back(draft: Run, chain: Chain, learnt: Restocking | None = None) -> None:
    draft.manifest["swing"] = swing_in_markdowns(draft)
    keep_score(draft, chain)
    draft.manifest["biases"] = [str(bias) for bias in lasting_biases(recent_scores(draft))]
    if chain.pilot.height:
        draft.manifest["pilot"] = _pilots_result(draft, chain, learnt)

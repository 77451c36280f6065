"""Set a new run against the days before it, and note in its manifest what should be told."""

from perish_solver.analysis.bias import lasting_biases, recent_scores
from perish_solver.analysis.scorecard import keep_score
from perish_solver.analysis.swing import swing_in_markdowns
from perish_solver.inputs.chain import Chain
from perish_solver.runs.reading import Run


def look_back(draft: Run, chain: Chain) -> None:
    draft.manifest["swing"] = swing_in_markdowns(draft)
    keep_score(draft, chain)
    draft.manifest["biases"] = [str(bias) for bias in lasting_biases(recent_scores(draft))]

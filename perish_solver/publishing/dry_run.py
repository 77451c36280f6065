"""Price and check one store, and throw the result away."""

import datetime as dt
import tempfile
from pathlib import Path

from perish_solver.inputs.chain import Chain
from perish_solver.publishing.gate import check_part
from perish_solver.solving.jobs import jobs_of, run_job
from perish_solver.solving.night import plan_chain


def price_one_store(chain: Chain, date: dt.date) -> None:
    job = next(jobs_of(plan_chain(chain, date)))
    with tempfile.TemporaryDirectory() as folder:
        check_part(run_job(job, Path(folder)).files)

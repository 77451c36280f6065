"""The two steps that are spread over workers: solving the stores, and checking the parts."""

from functools import partial

from flows.attempt import Failure
from flows.outcomes import in_words
from flows.workers import Overdue, Workers
from perish_solver.planning.plan import Plan
from perish_solver.publishing.store_status import Results
from perish_solver.publishing.writer import Writer
from perish_solver.runs.parts import part_files
from perish_solver.runs.reading import Run
from perish_solver.runs.shards import Shard
from perish_solver.solving.jobs import Job, jobs_of
from tasks.publish import check
from tasks.solve import is_disk_full, solve


def solve_stores(writer: Writer, plan: Plan, workers: Workers) -> Results:
    """One task a job. A failed batch is tried again store by store, so that it fails no others."""
    results, staging_dir, done = Results(), writer.staging_dir(plan.date), 0

    def submit(job: Job) -> None:
        workers.submit(solve, {"job": job, "staging_dir": staging_dir}, partial(collect, job))

    def collect(job: Job, found: Shard | BaseException) -> None:
        nonlocal done
        if isinstance(found, Shard):
            results.shards.append(found)
        elif is_disk_full(found):
            raise found
        elif len(job.stores) > 1:
            for single in job.split():
                submit(single)
            return
        else:
            results.failures[job.stores[0]] = in_words(found).splitlines()[0]
        done += job.request.lot_inputs.height
        workers.attempt.doing = f"Priced {done:,} of {plan.lots.height:,} lots"

    for job in jobs_of(plan):
        submit(job)
    workers.finish()
    return results


def check_parts(writer: Writer, draft: Run, workers: Workers) -> None:
    """Put every part of the run through the gate."""

    def collect(found: int | BaseException) -> None:
        if isinstance(found, Overdue):
            raise Failure(f"Checking the new tables was given up: {found}.")
        if isinstance(found, BaseException):
            writer.clear_staging()  # or the next run would reuse the same bad files
            raise found

    for part in draft.manifest["parts"]:
        workers.submit(check, {"files": part_files(draft.folder, part)}, collect)
    workers.finish()

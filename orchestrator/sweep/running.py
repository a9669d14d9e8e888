"""`sweep`: cases, by values, by seeds.

summary = sweep(["ospf/ring"], "out", seeds=5, values={"dead": ["3s", "6s"]})
"""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from orchestrator.machines.base import Say
from orchestrator.sweep import cluster, store
from orchestrator.sweep.files import write_summaries
from orchestrator.sweep.planning import Task, plan_sweep, run_options
from orchestrator.sweep.summary import Run, Summary


def _progress(run: Run, done: int, total: int) -> str:
    failures = [check.metric for check in run.result.failures] if run.result else []
    why = run.reason.partition("\n")[0] or ", ".join(failures[:5])
    line = f"[{done}/{total}] {run.status}: {run.title}, seed {run.seed}"
    return f"{line}: {why}" if why else line


def carry_out(
    tasks: Sequence[Task],
    out: str | Path,
    jobs: int | None,
    scheduler: str | None,
    say: Say,
    settled: Sequence[Run] = (),
) -> Summary:
    """Run what `out` does not hold yet. `settled` are runs to list that need no running."""
    cluster.check(jobs, scheduler)
    folder = Path(out).absolute()
    summary = Summary([*(task.run for task in tasks), *settled], folder=str(folder))
    with store.claimed(folder):
        for task in tasks:
            store.resume(folder, task)
        # The longest go first, so that no worker is left alone with one at the end.
        left = sorted((t for t in tasks if not t.run.finished), key=lambda t: -t.lab.duration)
        if done := len(tasks) - len(left):
            say(f"{done} of {len(tasks)} runs are finished already")
        try:
            if left:
                write_summaries(summary)
                with contextlib.closing(cluster.answers(left, jobs, scheduler, say)) as answers:
                    for number, (task, ending, packed) in enumerate(answers, done + 1):
                        store.keep(folder, task, ending, packed)
                        say(_progress(task.run, number, len(tasks)))
        finally:
            write_summaries(summary)
    return summary


def sweep(
    labs: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    seeds: int = 1,
    values: Mapping[str, Sequence[object]] | None = None,
    cases: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    say: Say = lambda _: None,
    **options: object,
) -> Summary:
    """Run each case with each combination of `values`, and with the seeds from 1.

    `options`, such as `kernel`, go to `run`. Runs that `out` holds are not repeated.
    """
    texts = {key: [str(value) for value in listed] for key, listed in (values or {}).items()}
    labs = [labs] if isinstance(labs, str | Path) else labs
    tasks = plan_sweep(labs, cases, texts, seeds, run_options(**options))
    return carry_out(tasks, out, jobs, scheduler, say)

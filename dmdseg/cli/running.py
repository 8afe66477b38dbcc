"""Run a batch for `segment` or `modes`, and tell the user how it goes."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from dmdseg.batch import runners
from dmdseg.batch.job import Job, Outcome, Reading, Task
from dmdseg.batch.planning import plan
from dmdseg.batch.store import Store
from dmdseg.batch.summary import Row, remove_stale_index, summarise, write_index, write_summary
from dmdseg.cli.display import Console, describe
from dmdseg.cli.options import as_usage_error
from dmdseg.readers.images import inspect
from dmdseg.runtime import progress
from dmdseg.runtime.process import import_higra_lean
from dmdseg.settings import Settings

_INTERRUPTED = 130


def make_reading(given: dict[str, Any]) -> Reading:
    """Take the options of reading out of those `given`."""
    reading = Reading(**{name: given.pop(name) for name in vars(Reading())})
    if not reading.mask:
        return reading
    with as_usage_error(f"the mask {reading.mask}: "):
        inspect(reading.mask, None)
    return replace(reading, mask=reading.mask.absolute())


def run_command(command: str, settings: Settings, given: dict[str, Any], **extras: Any) -> None:
    """`given` holds the inputs and the options of reading and of batches; `extras` the command's own."""
    if extras.get("model"):
        import_higra_lean()
        from dmdseg.models.model_file import load_model

        load_model(extras["model"])
    typed = _retyped(click.get_current_context().params)
    job = Job(Store(given["output"].absolute(), command), settings, make_reading(given), typed=typed, **extras)
    _run_batch(job, **given)


def _retyped(values: dict[str, Any]) -> tuple[str, ...]:
    """Spell out the options that shape a result, but for --clusters and --frames."""
    words: list[str] = []
    for name in ("classes", "model", "window", "rank", "method", "solver", "mask", "crop", "signal"):
        if (value := values.get(name)) not in (None, getattr(Settings, name, None)):
            words += [f"--{name}", ",".join(map(str, value)) if name == "crop" else str(value)]
    if size := values["pixel_size_nm"]:
        words += ["--pixel-size", ",".join(f"{side:.10g}nm" for side in dict.fromkeys(size))]
    return tuple(words)


def _run_batch(
    job: Job,
    inputs: Sequence[str],
    output: Path,
    recursive: bool,
    skip_existing: bool,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Exits with 1 if any input failed."""
    if scheduler and jobs > 1:
        raise click.UsageError("--jobs does not apply with --scheduler; the cluster's workers set how many run at once")
    job, planned = plan(job, inputs, recursive, skip_existing)
    rows: dict[tuple[Path, int | None], Row] = {}
    interrupted = False
    with Console(len(planned)) as console, progress.listening(console.stage):
        try:
            for outcome in _outcomes(job, planned, jobs, scheduler, console):
                rows[outcome.task.path, outcome.task.frame] = summarise(outcome)
                _tell(console, outcome, job, alone=len(planned) == 1)
        except KeyboardInterrupt:
            interrupted = True
            console.complain("interrupted; run it again with --skip-existing to finish")

    tasks = (item.task if isinstance(item, Outcome) else item for item in planned)
    ordered = [rows[key] for task in tasks if (key := (task.path, task.frame)) in rows]
    counts = {status: sum(row["status"] == status for row in ordered) for status in ("done", "skipped", "failed")}
    if job.store.command == "segment" and "html" not in job.kinds:
        remove_stale_index(job.store.folder, ordered)
    if len(planned) > 1:
        job.store.folder.mkdir(parents=True, exist_ok=True)
        write_summary(job.store.folder, ordered)
        if "html" in job.kinds:
            write_index(job.store.folder, ordered)
        tally = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        console.say(
            f"{tally or 'nothing done'}; see {output / ('index.html' if 'html' in job.kinds else 'summary.csv')}"
        )
    elif counts["done"]:
        console.say(f"wrote {output / ordered[0]['name']}.*")
    sys.exit(_INTERRUPTED if interrupted else int(counts["failed"] > 0))


def _outcomes(
    job: Job, planned: list[Task | Outcome], jobs: int, scheduler: str | None, console: Console
) -> Iterator[Outcome]:
    yield from (item for item in planned if isinstance(item, Outcome))
    tasks = [item for item in planned if isinstance(item, Task)]
    if scheduler and tasks:
        yield from runners.run_on_cluster(job, tasks, scheduler, console.complain)
    elif min(jobs, len(tasks)) > 1:
        yield from runners.run_in_processes(job, tasks, min(jobs, len(tasks)))
    else:
        yield from runners.run_here(job, tasks)


def _tell(console: Console, outcome: Outcome, job: Job, alone: bool) -> None:
    task = outcome.task
    if outcome.status == "failed":
        console.complain(f"error: {task.title}: {outcome.error}")
    elif outcome.status == "skipped":
        console.say(f"{task.title}: skipped, already done")
    else:
        if task.name != (usual := next(job.store.names(task.path, task.frame))):
            console.complain(f"note: {task.title}: the name {usual} is taken, so its results are named {task.name}")
        for warning in outcome.report["warnings"]:
            console.complain(f"warning: {task.title}: {warning}")
        console.say(f"{task.title}: {describe(outcome.report, with_table=alone)}")
    console.advance()

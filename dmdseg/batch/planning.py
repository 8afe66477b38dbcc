"""List the images and frames of a run, and give each its name before any work starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dmdseg.batch.inputs import find_inputs
from dmdseg.batch.job import Job, Outcome, Reading, Task
from dmdseg.batch.store import Report
from dmdseg.errors import InputError, one_line
from dmdseg.micrograph import check_fits
from dmdseg.readers.images import inspect
from dmdseg.text import printable


def list_images(
    arguments: Sequence[str], recursive: bool, reading: Reading
) -> Iterator[tuple[list[Task], int] | Outcome]:
    """Yield each file's tasks, not yet named, and its number of frames; or its failure."""
    for path, problem in find_inputs(arguments, recursive, reading.mask):
        task = Task(printable(path), path.absolute())
        try:
            if problem:
                raise InputError(problem)
            shape, frames = inspect(path, reading.signal)
            check_fits(shape)
            yield [replace(task, frame=frame) for frame in reading.chosen_frames(frames)], frames
        except (InputError, MemoryError) as error:
            yield Outcome(task, "failed", error=one_line(error))


def plan(job: Job, arguments: Sequence[str], recursive: bool, skip_existing: bool) -> tuple[Job, list[Task | Outcome]]:
    """Return the job, now aware of its inputs, and for each image a task, or an outcome if there is nothing to do."""
    files = list(list_images(arguments, recursive, job.reading))
    paths = [file.task.path if isinstance(file, Outcome) else file[0][0].path for file in files]
    job = replace(job, store=job.store.protecting([*paths, *filter(None, (job.reading.mask, job.model))]))
    store, taken = job.store, set()
    results = store.results()
    planned: list[Task | Outcome] = []
    for file in files:
        if isinstance(file, Outcome):
            planned.append(file)
            continue
        tasks, frames = file
        owner, fingerprint = store.owner_of(tasks[0].path), job.fingerprint(tasks[0].path)
        store.remove_lost_frames(tasks[0].path, frames, results)
        for task in tasks:
            # Windows and macOS take x and X for one name.
            name = next(
                n for n in store.names(task.path, task.frame) if n.casefold() not in taken and store.is_free(n, owner)
            )
            taken.add(name.casefold())
            named = replace(task, name=name, fingerprint=fingerprint)
            report = store.finished(name, fingerprint) if skip_existing else None
            planned.append(Outcome(named, "skipped", _abridged(report)) if report else named)
    return job, planned


def _abridged(report: Report) -> Report:
    """Keep what the summary needs. The whole reports of a long video would not fit in memory."""
    regions = [
        {key: region[key] for key in ("area_px", "class", "crystalline", "doubtful")}
        for region in report.get("regions", [])
    ]
    return {
        "regions": regions,
        "boundaries": report.get("boundaries", []),
        **{key: report[key] for key in ("source", "parameters", "warnings")},
    }

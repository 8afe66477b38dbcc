"""List the images and frames of a run, and give each its name before any work starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from dmdseg.batch.inputs import find_inputs
from dmdseg.batch.job import Job, Outcome, Reading, Task
from dmdseg.batch.partners import Partners, is_partner
from dmdseg.errors import InputError, one_line
from dmdseg.micrograph import check_fits
from dmdseg.readers.images import inspect
from dmdseg.text import printable


def list_images(
    arguments: Sequence[str], recursive: bool, reading: Reading, labels: Path | None = None
) -> Iterator[tuple[list[Task], int] | Outcome]:
    """Yield each file's tasks, not yet named, and its number of frames; or its failure."""
    inputs = find_inputs(arguments, recursive, [file for file in (reading.mask, labels) if file])
    if labels and labels.is_dir():
        # Labels may lie among their images.
        stems = {path.with_name(path.stem.casefold()) for path, _ in inputs if path.name}
        inputs = [(path, problem) for path, problem in inputs if not is_partner(path, stems)]
    for path, problem in inputs:
        task = Task(printable(path), path.absolute())
        try:
            if problem:
                raise InputError(problem)
            shape, frames = inspect(path, reading.signal)
            check_fits(shape)
            yield [Task(task.typed, task.path, frame) for frame in reading.chosen_frames(frames)], frames
        except (InputError, MemoryError) as error:
            yield Outcome(task, "failed", error=one_line(error))


def plan(job: Job, arguments: Sequence[str], recursive: bool, skip_existing: bool) -> tuple[Job, list[Task | Outcome]]:
    """Return the job, now aware of its inputs, and for each image a task, or an outcome if there is nothing to do."""
    files = list(list_images(arguments, recursive, job.reading, job.labels))
    paths = [file.task.path if isinstance(file, Outcome) else file[0][0].path for file in files]
    job = replace(job, store=job.store.protecting([*paths, *filter(None, (job.reading.mask, job.model))]))
    partners = Partners(job.labels, paths) if job.labels and job.labels.is_dir() else None
    store, taken = job.store, set()
    results, in_use = store.results(), store.names_in_use()

    def free_name(task: Task, owner: str) -> str:
        # Windows and macOS take x and X for one name.
        for name in (name for name in store.names(task.path, task.frame) if name.casefold() not in taken):
            if store.is_free(name, owner) if name.casefold() in in_use else store.may_use(name):
                break
        taken.add(name.casefold())
        return name

    planned: list[Task | Outcome] = []
    for file in files:
        if isinstance(file, Outcome):
            planned.append(file)
            continue
        tasks, frames = file
        path = tasks[0].path
        owner, fingerprint = store.owner_of(path), cache(partial(job.fingerprint, path))
        store.remove_lost_frames(path, frames, results)
        for task in tasks:
            name = free_name(task, owner)
            try:
                labels = partners.of(name, next(store.names(path, task.frame)), path.stem) if partners else job.labels
            except InputError as error:
                planned.append(Outcome(task, "failed", error=str(error)))
                continue
            named = Task(task.typed, path, task.frame, name, fingerprint(labels), labels)
            is_done = skip_existing and name.casefold() in in_use and store.finished(name, named.fingerprint)
            planned.append(Outcome(named, "skipped") if is_done else named)
    return job, planned

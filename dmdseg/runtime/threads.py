"""Spread array work over the cores. NumPy and SciPy release the interpreter lock while they compute."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import islice
from threading import Lock
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

THREADS_VARIABLE = "DMDSEG_THREADS"
_STRIP_PIXELS = 1 << 19
_WORTH_A_THREAD = 5000
_AT_A_TIME = 4
# Past this, the Python between the kernels is what limits the speed.
_MOST_THREADS = 8


def available_cores() -> int:
    """Count the cores that this process may use, which under a job scheduler is not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _thread_count() -> int:
    chosen = os.environ.get(THREADS_VARIABLE, "")
    return max(1, int(chosen)) if chosen.isdecimal() else min(available_cores(), _MOST_THREADS)


def stream(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """Yield `work(item)` in order, with only a few outcomes in memory at a time."""
    waiting = iter(items)
    while some := list(islice(waiting, _AT_A_TIME * _thread_count())):
        yield from each(work, some)


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Return `work(item)` for every item, in order. The caller works too: waking it for each outcome is slower."""
    waiting = deque(enumerate(items))
    outcomes: list[Any] = [None] * len(waiting)

    def work_through() -> None:
        try:
            while turn := _next_of(waiting):
                outcomes[turn[0]] = work(turn[1])
        finally:
            # After an error, the others stop too.
            waiting.clear()

    helpers = [_helpers(os.getpid()).submit(work_through) for _ in range(min(_thread_count(), len(waiting)) - 1)]
    try:
        work_through()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return outcomes


def _next_of(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Threads start when they are first needed, and then stay. A forked `process` inherits none."""
    return ThreadPoolExecutor(_MOST_THREADS**2)


def over_regions(work: Callable[[Item], Outcome], regions: list[Item], values: int) -> Iterator[Outcome]:
    """Like `stream`, for regions that hold so many `values` in all. On small ones, threads only wait for each other."""
    return stream(work, regions) if values > _WORTH_A_THREAD * len(regions) else map(work, regions)


def strips(rows: int, row_size: int) -> list[slice]:
    """Cut `rows` rows of `row_size` values into strips that fit the cache, the same on every machine."""
    step = max(1, _STRIP_PIXELS // max(1, row_size))
    return [slice(top, min(top + step, rows)) for top in range(0, rows, step)]


class _BlasLimit:
    """Shared by all threads: the limit holds until the last of them is done."""

    lock = Lock()
    holders = 0
    limits: Any = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread. Its own would fight ours, and its rounding would depend on their number."""
    from threadpoolctl import threadpool_limits

    with _BlasLimit.lock:
        if not _BlasLimit.holders:
            _BlasLimit.limits = threadpool_limits(1, user_api="blas")
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if not _BlasLimit.holders:
                _BlasLimit.limits.restore_original_limits()

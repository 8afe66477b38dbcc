"""Tell whoever listens which stage is running: a progress bar, or a benchmark's clock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

STAGES = ("read", "prepare", "modes", "features", "regions", "boundaries", "measure", "write")
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def begin(stage: str) -> None:
    if (listener := _listener.get()) is not None:
        listener(stage)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)

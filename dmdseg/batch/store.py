"""The output folder: whose result has which name, and how a result appears all at once.

A result's report names its input. It is the first of the files to go and the last to come.
"""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dmdseg.batch.claims import claimed, draft
from dmdseg.text import as_json, printable
from dmdseg.writers.kinds import ENDINGS

Report = dict[str, Any]
# File systems allow 255 bytes, and our endings need some.
_LONGEST_STEM = 200


@dataclass(frozen=True)
class Store:
    folder: Path
    command: str
    protected: frozenset[str] = frozenset()  # the names of inputs that lie in the folder

    def protecting(self, inputs: list[Path]) -> "Store":
        folder = self.folder.resolve()
        inside = (path.name.casefold() for path in map(Path.resolve, inputs) if path.parent == folder)
        return replace(self, protected=frozenset(inside))

    def owner_of(self, path: Path) -> str:
        """Name an input by its path from the folder, so that the two can be moved together."""
        try:
            relative = os.path.relpath(path.resolve(), self.folder.resolve())
        except ValueError:  # on another drive
            relative = str(path.resolve())
        return printable(Path(relative).as_posix())

    def names(self, path: Path, frame: int | None) -> Iterator[str]:
        """Yield the names that a result may have, best first."""
        stem = printable(path.stem).replace("\\", "_").encode()[:_LONGEST_STEM].decode(errors="ignore")
        yield stem + _frame_mark(frame)
        digest = hashlib.sha256(self.owner_of(path).encode()).hexdigest()[:8]
        for mark in itertools.chain([f"-{digest}"], (f"-{digest}-{n}" for n in itertools.count(2))):
            yield stem + mark + _frame_mark(frame)

    def report(self, name: str, command: str | None = None) -> Report | None:
        try:
            report = json.loads((self.folder / (name + ENDINGS[command or self.command][-1])).read_bytes())
        except (OSError, ValueError):
            return None
        return report if isinstance(report, dict) and isinstance(report.get("run"), dict) else None

    def may_use(self, name: str) -> bool:
        """Whether a result of this name would leave the inputs and the folder's own page alone."""
        files = ((name + ending).casefold() for ending in ENDINGS[self.command])
        return name.casefold() != "index" and (not self.protected or self.protected.isdisjoint(files))

    def is_free(self, name: str, owner: str) -> bool:
        """Whether the name is nobody's, or this owner's already."""
        reports = (self.report(name, command) for command in ENDINGS)
        return self.may_use(name) and all(r is None or r["run"].get("input") == owner for r in reports)

    def finished(self, name: str, fingerprint: str) -> bool:
        """Whether there is a whole result from the same input and options."""
        report = self.report(name)
        if report is None or report["run"].get("fingerprint") != fingerprint:
            return False
        return all((self.folder / (name + ending)).is_file() for ending in report["run"].get("files", ()))

    def save(
        self, path: Path, frame: int | None, name: str, fingerprint: str, write: Callable[[Path], Report]
    ) -> tuple[str, Report]:
        """Have `write` make files beside a base path and return the report; then move them all into place.

        Returns the name used, which is another than `name` if a concurrent run took that.
        """
        owner = self.owner_of(path)
        with draft(self.folder) as own:
            report = write(own / "new")
            *endings, last = ENDINGS[self.command]
            made = [ending for ending in endings if (own / f"new{ending}").exists()]
            report["run"] = {"input": owner, "fingerprint": fingerprint, "files": made}
            (own / f"new{last}").write_bytes(as_json(report))
            choices = itertools.dropwhile(lambda choice: choice != name, self.names(path, frame))
            return next(choice for choice in choices if self._publish(own, choice, owner, [*made, last])), report

    def _publish(self, own: Path, name: str, owner: str, made: list[str]) -> bool:
        """Swap the old files for the new. If one cannot be moved, as when Excel has it open, all go back."""
        with claimed(own, name) as claim:
            if not self.is_free(name, owner):
                return False
            places = {ending: self.folder / (name + ending) for ending in reversed(ENDINGS[self.command])}
            moves = [(place, claim / f"old{ending}") for ending, place in places.items() if place.is_file()]
            moves += [(claim / f"new{ending}", places[ending]) for ending in made]
            done = []
            try:
                for source, target in moves:
                    os.replace(source, target)
                    done.append((source, target))
            except BaseException:
                for source, target in reversed(done):
                    os.replace(target, source)
                raise
        return True

    def names_in_use(self) -> set[str]:
        """The names of all commands' finished results, in lower case."""
        endings = [endings[-1] for endings in ENDINGS.values()]
        return {file.removesuffix(e).casefold() for file in self.files() for e in endings if file.endswith(e)}

    def files(self) -> list[str]:
        return os.listdir(self.folder) if self.folder.is_dir() else []

    def results(self) -> dict[str, list[int | None]]:
        """List the finished results: for each name without its frame, the frames."""
        found: dict[str, list[int | None]] = {}
        pattern = re.compile(rf"(.*?)(?:\.f(\d{{4,}}))?{re.escape(ENDINGS[self.command][-1])}")
        for match in filter(None, map(pattern.fullmatch, self.files())):
            found.setdefault(match[1], []).append(int(match[2]) if match[2] else None)
        return found

    def remove_lost_frames(self, path: Path, frames: int, results: dict[str, list[int | None]]) -> None:
        """Remove those of `results` that are of frames that an input no longer has."""
        kept = range(frames) if frames > 1 else [None]
        for stem in itertools.islice(self.names(path, None), 2):
            for name in (stem + _frame_mark(frame) for frame in results.get(stem, []) if frame not in kept):
                if (report := self.report(name)) and report["run"].get("input") == self.owner_of(path):
                    self._remove(name)

    def _remove(self, name: str) -> None:
        """The report goes first, so that what is left never passes for finished."""
        for ending in reversed(ENDINGS[self.command]):
            (self.folder / (name + ending)).unlink(missing_ok=True)


def _frame_mark(frame: int | None) -> str:
    return "" if frame is None else f".f{frame:04}"

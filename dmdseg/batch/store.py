"""The output folder: whose result has which name, and how a result appears all at once.

A finished result's report names its input. While one is being written, a hidden folder does, and holds
its files. That folder appears in one step, so of two runs that want a name only one gets it.
"""

import contextlib
import errno
import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
        digest = hashlib.sha256(self.owner_of(path).encode()).hexdigest()[:8]
        marks = itertools.chain(["", f"-{digest}"], (f"-{digest}-{n}" for n in itertools.count(2)))
        return (stem + mark + _frame_mark(frame) for mark in marks)

    def report(self, name: str, command: str | None = None) -> Report | None:
        try:
            report = json.loads((self.folder / (name + ENDINGS[command or self.command][-1])).read_bytes())
        except (OSError, ValueError):
            return None
        return report if isinstance(report, dict) and isinstance(report.get("run"), dict) else None

    def is_free(self, name: str, owner: str) -> bool:
        """Whether the name is nobody's, or this owner's already."""
        if name.casefold() == "index" or any((name + e).casefold() in self.protected for e in ENDINGS[self.command]):
            return False
        reports = (self.report(name, command) for command in ENDINGS)
        return self._claimant(name) in (None, owner) and all(
            r is None or r["run"].get("input") == owner for r in reports
        )

    def finished(self, name: str, fingerprint: str) -> Report | None:
        """Return the report of a whole result from the same input and options, if there is one."""
        report = self.report(name)
        if report is None or report["run"].get("fingerprint") != fingerprint:
            return None
        whole = all((self.folder / (name + ending)).is_file() for ending in report["run"].get("files", ()))
        if whole:
            # A kill just after the report was written leaves this behind.
            self._release(name)
        return report if whole else None

    def save(
        self, path: Path, frame: int | None, name: str, fingerprint: str, write: Callable[[Path], Report]
    ) -> tuple[str, Report]:
        """Have `write` make files beside a base path and return the report; then move them all into place.

        Returns the name used, which is another than `name` if a concurrent run took that.
        """
        owner = self.owner_of(path)
        self.folder.mkdir(parents=True, exist_ok=True)
        choices = itertools.dropwhile(lambda choice: choice != name, self.names(path, frame))
        name = next(choice for choice in choices if self._claim(choice, owner))
        try:
            base = self._claim_folder(name) / secrets.token_hex(4)
            report = write(base)
            *endings, last = ENDINGS[self.command]
            made = [ending for ending in endings if Path(f"{base}{ending}").exists()]
            report["run"] = {"input": owner, "fingerprint": fingerprint, "files": made}
            Path(f"{base}{last}").write_bytes(as_json(report))
            self._remove(name)
            for ending in (*made, last):
                os.replace(f"{base}{ending}", self.folder / (name + ending))
        finally:
            self._release(name)
        return name, report

    def results(self) -> dict[str, list[int | None]]:
        """List the finished results: for each name without its frame, the frames."""
        found: dict[str, list[int | None]] = {}
        pattern = re.compile(rf"(.*?)(?:\.f(\d{{4,}}))?{re.escape(ENDINGS[self.command][-1])}")
        for match in filter(None, map(pattern.fullmatch, os.listdir(self.folder) if self.folder.is_dir() else [])):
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

    def _claim_folder(self, name: str) -> Path:
        return self.folder / f".{name}.partial"

    def _claimant(self, name: str) -> str | None:
        try:
            return (self._claim_folder(name) / "input").read_text(encoding="utf-8")
        except OSError:
            return None

    def _claim(self, name: str, owner: str) -> bool:
        draft = self._scrap_folder()
        try:
            draft.mkdir()
            (draft / "input").write_text(owner, encoding="utf-8")
            draft.rename(self._claim_folder(name))
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        if self._claimant(name) != owner:
            return False
        # Only now is it certain that no other run finishes under this name in the meantime.
        if not (free := self.is_free(name, owner)):
            self._release(name)
        return free

    def _release(self, name: str) -> None:
        """Give up a claim in one step, then clear it away."""
        with contextlib.suppress(OSError):
            shutil.rmtree(self._claim_folder(name).rename(self._scrap_folder()))

    def _scrap_folder(self) -> Path:
        return self.folder / f".{secrets.token_hex(6)}.scrap"


def _frame_mark(frame: int | None) -> str:
    return "" if frame is None else f".f{frame:04}"

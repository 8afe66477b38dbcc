"""Write JSON and CSV that any program can open."""

import csv
import io
import json
import os
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_LONG_LIST = 100


def printable(text: object) -> str:
    """Escape the bytes of a file name that are not valid Unicode."""
    return str(text).encode("utf-8", "backslashreplace").decode("utf-8")


def miller(indices: Sequence[int], brackets: str) -> str:
    """Write [1, -1, 0] as "[1-10]", with spaces only if an index has two digits."""
    return brackets[0] + (" " if max(map(abs, indices)) > 9 else "").join(map(str, indices)) + brackets[1]


def phase_text(match: dict[str, Any]) -> str:
    """Name one of a report's phases with its zone axis, or with the planes that it could show."""
    planes = "/".join(miller(hkl, "()") for hkl in match["planes"])
    return f"{match['name']} {miller(match['zone_axis'], '[]') if match['zone_axis'] else planes}"


def as_json(content: dict[str, Any]) -> bytes:
    """Indented, but a long list has an item a line: Python indents ten times more slowly than it encodes."""

    in_a_line, indented = (json.JSONEncoder(ensure_ascii=False, allow_nan=False, indent=n).encode for n in (None, 1))

    def encoded(value: Any) -> str:
        if isinstance(value, list) and len(value) > _LONG_LIST:
            return "[\n  " + ",\n  ".join(map(in_a_line, value)) + "\n ]"
        return indented(value).replace("\n", "\n ")

    fields = ",\n".join(f" {json.dumps(key)}: {encoded(value)}" for key, value in content.items())
    return f"{{\n{fields}\n}}\n".encode("utf-8", "replace")


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return csv_rows([header]) + csv_rows(rows)


def csv_rows(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_cell(value) for value in row] for row in rows)
    return text.getvalue()


def as_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value).replace("\r", " ")
    return value


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that it is never seen half written."""
    draft = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)

"""Split a text table into cells and read its numbers, however a spreadsheet saved it."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from dmdseg.errors import InputError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMERIC = re.compile(r"\(?[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(?:[-+][\d.,]+(?:[eE][-+]?\d+)?[ij]|[ij])?\)?")


@dataclass(frozen=True)
class Cell:
    text: str
    line: int
    column: int

    @property
    def place(self) -> str:
        return f"line {self.line}, column {self.column}"

    @property
    def plain(self) -> str:
        """With typographic minus signs, spaces and digits made ordinary."""
        return (
            self.text
            if self.text.isascii()
            else unicodedata.normalize("NFKC", self.text).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
        )

    @property
    def is_numeric(self) -> bool:
        return bool(_NUMERIC.fullmatch(self.plain))


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook, not a text table; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if not encoding and 4 * content.count(0) > len(content):
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"it cannot be read as {encoding} ({error}); save it as UTF-8") from error
        text = content.decode("cp1252", "replace")
        notes = ["it is not UTF-8, and was read as Windows-1252; if names look wrong, give --encoding"]
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("it is not a text table; give a CSV, TSV or .npy file")
    return text, notes


def split_cells(text: str) -> tuple[list[list[Cell]], str]:
    """Return the rows that hold anything, all of one width and without empty columns, and the delimiter."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    text = text[declared.end() - 1 :] if declared else text
    sample = text[:200_000]
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda mark: _fitness(_rows(sample, mark)))
    rows = _rows(text, delimiter)
    used = sorted({cell.column for row in rows for cell in row if cell.text})
    return [[row[n - 1] if n <= len(row) else Cell("", row[0].line, n) for n in used] for row in rows], delimiter


def _rows(text: str, delimiter: str) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            [Cell(cell.strip().strip("\u200b"), reader.line_num, n) for n, cell in enumerate(row, 1)] for row in reader
        ]
    except csv.Error:
        return []
    return [row for row in rows if any(cell.text for cell in row)]


def _fitness(rows: list[list[Cell]]) -> tuple[bool, float]:
    """The right delimiter splits most rows, and leaves numbers."""
    rows = rows[-50:]
    width = Counter(len(row) for row in rows).most_common(1)[0][0] if rows else 0
    cells = [cell for row in rows for cell in row if cell.text]
    share = sum(cell.is_numeric for cell in cells) / max(len(cells), 1)
    # With decimal commas, splitting at commas leaves numbers too, but also cells such as "5;1".
    return width > 1 and share > 0.3, round(share, 2)


def decimal_mark(cells: list[Cell], delimiter: str) -> str:
    """Return the decimal mark, from the first number that can be read in one way only."""
    doubtful = None
    for cell in cells:
        marks = re.findall(r"[.,]", cell.plain) if cell.is_numeric and cell.plain.rstrip(")")[-1] not in "ij" else []
        if len(marks) > 1 and not re.match(r"[-+(]?\d{1,3}[.,]\d{3}[.,]\d", cell.plain):
            continue  # a date, such as 24.12.2024
        if len(set(marks)) == 2:
            return marks[-1]
        if len(marks) > 1:
            return "," if marks[0] == "." else "."
        if marks and not re.fullmatch(r"[-+(]?[1-9]\d{0,2}[.,]\d{3}\)?", cell.plain):
            return marks[0]
        doubtful = doubtful or (cell if marks == [","] else None)
    if doubtful and delimiter != ";":
        raise InputError(
            f"{doubtful.place}: {doubtful.text} has a decimal comma or a thousands mark; use decimal points"
        )
    return "," if doubtful else "."


def number(cell: Cell, decimal: str) -> float | complex | None:
    """Return the cell's value, or None if it is not a number with this decimal mark."""
    if not cell.is_numeric:
        return None
    text, thousands = cell.plain, ",' " if decimal == "." else ".' "
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+(?:[{decimal}]\d*)?", text):
        text = text.translate(dict.fromkeys(map(ord, thousands)))
    if thousands[0] in text:
        return None
    text = text.replace(decimal, ".")
    try:
        if text.rstrip(")")[-1] in "ij":
            return complex(text.replace("i", "j"))
        # Accounting formats put a negative number in brackets.
        return -float(text[1:-1]) if re.fullmatch(r"\([^-+].*\)", text) else float(text)
    except ValueError:
        return None

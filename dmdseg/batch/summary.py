"""One row an image, and a page of thumbnails, for a run over several."""

import html
from pathlib import Path
from typing import Any
from urllib.parse import quote

from dmdseg.batch.job import Outcome
from dmdseg.text import as_csv, write_whole

_COLUMNS = (
    "input", "frame", "name", "status", "error", "height_px", "width_px", "pixel_size_y_nm", "pixel_size_x_nm",
    "window", "rank", "regions", "crystalline_fraction", "warnings",
)  # fmt: skip
Row = dict[str, Any]


def summarise(outcome: Outcome) -> Row:
    task, report = outcome.task, outcome.report
    row: Row = {"input": task.typed, "frame": task.frame, "status": outcome.status, "error": outcome.error}
    if not report:
        return row
    source, parameters, regions = report["source"], report["parameters"], report.get("regions", [])
    row.update(
        name=task.name, window=parameters["window"], rank=parameters["rank"], warnings="; ".join(report["warnings"])
    )
    row.update(zip(("height_px", "width_px"), source["shape"], strict=True))
    row.update(zip(("pixel_size_y_nm", "pixel_size_x_nm"), source["pixel_size_nm"] or (), strict=False))

    def share(key: str, value: object) -> float:
        return sum(r["area_px"] for r in regions if r[key] == value) / sum(r["area_px"] for r in regions)

    if regions:
        row.update(regions=len(regions), crystalline_fraction=share("crystalline", True))
    if classes := parameters.get("classes"):
        row.update(
            {f"class_{n}_fraction": share("class", n) for n in range(1, classes + 1)},
            unknown_fraction=share("class", None),
        )
    if regions:
        row.update(
            {f"doubtful_{kind}": sum(item["doubtful"] for item in report[kind]) for kind in ("regions", "boundaries")}
        )
    return row


def write_summary(folder: Path, rows: list[Row]) -> None:
    columns = list(dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)]))
    write_whole(
        folder / "summary.csv", as_csv(columns, ([row.get(column) for column in columns] for row in rows)).encode()
    )


def write_index(folder: Path, rows: list[Row]) -> None:
    from dmdseg.writers.viewer import fill_template

    tiles = []
    for row in rows:
        if row["status"] == "failed":
            tiles.append(f'<p class="failed">{html.escape(row["input"])}: {html.escape(row["error"])}</p>')
            continue
        link = "./" + quote(row["name"])
        count = f"{row['regions']} region{'s' * (row['regions'] != 1)}"
        caption = f'<a href="{link}.html">{html.escape(row["name"])}</a>: {count}'
        picture = f'<a href="{link}.html"><img src="{link}.thumbnail.jpg" alt="" loading="lazy"></a>'
        tiles.append(f"<figure>{picture}<figcaption>{caption}</figcaption></figure>")
    write_whole(
        folder / "index.html", fill_template("index.html", heading=f"{len(rows)} images", tiles="\n".join(tiles))
    )


def remove_stale_index(folder: Path, rows: list[Row]) -> None:
    """Remove an earlier run's page of thumbnails if it shows a result that now has none."""
    index = folder / "index.html"
    page = index.read_text(encoding="utf-8", errors="replace") if index.is_file() else ""
    if any(f'"./{quote(row["name"])}.thumbnail.jpg"' in page for row in rows if row["status"] == "done"):
        index.unlink(missing_ok=True)

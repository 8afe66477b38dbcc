"""`dmdseg series`, and tables as spreadsheets save them."""

import io
from pathlib import Path

import numpy as np
import pytest

from dmdseg.series.tables import read_table
from helpers import ROOT, cli, files, report
from simulate import toy_series

TABLE = "time,Prøve,b,c\n0,1.5,-2.25,1200.5\n1,0.25,3,7\n2,-1,0.5,2\n3,4,1,-3\n"
VALUES = [[1.5, 0.25, -1, 4], [-2.25, 3, 0.5, 1], [1200.5, 7, 2, -3]]
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
LINES = TABLE.splitlines()

SAME = {
    "plain": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": TABLE.encode("utf-16-be"),
    "Windows code page": TABLE.encode("cp1252"),
    "old Mac lines": TABLE.replace("\n", "\r").encode(),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1200", "1.200").encode(),
    "thousands commas": TABLE.replace("1200.5", '"1,200.5"').encode(),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()).encode(),
    "declared separator": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Run 7, sample 2\n\n{TABLE}".encode(),
    "padded title": f"Run 7,,,\n,,,\n{TABLE}".encode(),
    "footnote": f"{TABLE}\nExported on Monday\n".encode(),
    "blank rows and columns": "\n\n".join(f",{line}," for line in LINES).encode(),
    "spaces": TABLE.replace(",", "   ").encode(),
    "padded cells": TABLE.replace(",", " , ").encode(),
    "negatives in brackets": TABLE.replace("-2.25", "(2.25)").encode(),
    "remarks": "\n".join(
        f"{line},{word}" for line, word in zip(LINES, ["note", "ok", "", "odd", "ok"], strict=True)
    ).encode(),
    "a unit for time alone": "\n".join([LINES[0], "s,,,", *LINES[1:]]).encode(),
    "a unit for one series": "\n".join([LINES[0], ",V,,", *LINES[1:]]).encode(),
    "typographic minus": TABLE.replace("-", "\u2212").encode(),
    "units below the names": "\n".join([LINES[0], "s,V,V,V", *LINES[1:]]).encode(),
    "unnamed index": TABLE.replace("time", "").encode(),
    "index under another name": TABLE.replace("time", "Messung").encode(),
    "dates": "\n".join(["day" + LINES[0][4:], *(f"2026-01-1{line}" for line in LINES[1:])]).encode(),
    "time last": "\n".join(",".join(np.roll(line.split(","), -1)) for line in LINES).encode(),
    "no time": "\n".join(line.split(",", 1)[1] for line in LINES).encode(),
}


def table_of(content, by="columns", **options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(Path("t.csv"), by, **options)


@pytest.mark.parametrize("kind", SAME)
def test_the_same_table_however_it_was_saved(kind):
    table = table_of(SAME[kind])
    assert (table.names, table.series.tolist()) == (["Prøve", "b", "c"], VALUES)


def test_other_layouts():
    turned = "\n".join(map(",".join, zip(*(line.split(",") for line in LINES), strict=True)))
    assert (
        table_of(turned, "rows").series.tolist() == table_of(turned.split("\n", 1)[1], "rows").series.tolist() == VALUES
    )
    assert table_of(turned, "rows").names == ["Prøve", "b", "c"]
    assert table_of("\n".join(LINES[1:])).series.tolist() == VALUES
    for header in ("time,7,8,20", ",0,1,2", "0,1,2,3"):
        assert table_of("\n".join([header, *LINES[1:]])).series.tolist() == VALUES
    assert table_of(TABLE.replace("Prøve", "Проба").encode("cp1251"), encoding="cp1251").names[0] == "Проба"
    assert table_of(TABLE.replace("1.5", "1.5-2j")).series[0, 0] == 1.5 - 2j
    for array, by in ((np.array(VALUES), "rows"), (np.vstack([np.arange(4), VALUES]).T, "columns")):
        np.save(content := io.BytesIO(), array)
        assert table_of(content.getvalue(), by).series.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("0.25,", ","), "line 3, column 2: series 'Prøve' has a gap"),
        (TABLE.replace("0.25,", "NaN,"), "line 3, column 2: series 'Prøve' has a gap"),
        (TABLE.replace("1.5,", ","), "line 2, column 2: series 'Prøve' has a gap"),
        (TABLE.replace("1.5,-2.25,1200.5", "NA,NA,NA"), "line 2, column 2: series 'Prøve' has a gap"),
        (TABLE.replace("1.5,-2.25,1200.5", "err,err,err"), "line 2, column 2: 'err'"),
        (TABLE.replace(",-3", ""), "line 5, column 4: series 'c' ends after 3 of 4"),
        (TABLE.replace("3,7", "x,7"), "line 3, column 3: 'x' in series 'b' is not a number"),
        (TABLE.replace("\n3,", "\n4,"), "line 5, column 1: time goes from 2 to 4"),
        (TABLE + "late,1,2,3", "line 6, column 1"),
        ("a\tb\n1,234\t2\n3\t1\n5,678\t9", "decimal comma or a thousands mark"),
        ("", "no numbers"),
        ("PK\x03\x04...", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message):
    Path("t.csv").write_text(content, encoding="utf-8")
    run = cli("series", "t.csv", "-o", "out", status=1)
    assert run.err.startswith("error: t.csv: ") and message in run.err and not run.out and not files("out")


def test_the_toy_sample():
    run = cli("series", ROOT / "sample_images" / "toy-series.csv", "-o", "out")
    assert run.out.splitlines() == [
        "series,cluster",
        *(f"s{n:02},{group}" for n, group in enumerate(toy_series()[1], 1)),
    ]
    assert files("out") == [f"toy-series.series.{ending}" for ending in ("csv", "json", "png")]
    clusters = report("toy-series", "out", ".series.json")["clusters"]
    found = [sorted(mode["frequency_rad_per_sample"] for mode in cluster["frequencies"]) for cluster in clusters]
    assert found == [pytest.approx(planted, abs=0.02) for planted in ([1.0], [1.7], [0.8, 1.5])]
    assert {
        line[-1] for line in cli("series", ROOT / "sample_images" / "toy-series.csv", "-k", 2).out.splitlines()[1:]
    } == {"1", "2"}


def test_names_stay_text():
    names = ["=1+1", "-x", "@a", *(f"s{n}" for n in range(20))]
    np.savetxt("t.csv", toy_series()[0].T, delimiter=",", header=",".join(names), comments="")
    printed = cli("series", "t.csv", "-o", "out").out
    assert printed.splitlines()[1:4] == ["'=1+1,1", "'-x,1", "'@a,1"]
    assert Path("out/t.series.csv").read_text() == printed

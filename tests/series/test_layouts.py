"""Tables whose time or layout is not the plainest. Each holds two groups of three series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dmdseg
from dmdseg.series.tables import read_table
from helpers import cli, mutations, report

NAMES = ["a1", "a2", "a3", "b1", "b2", "b3"]


def groups(length=96, periods=(12, 7)):
    random = np.random.default_rng(0)
    waves = np.cos(2 * np.pi * np.arange(length)[:, None] / np.repeat(periods, 3) + random.uniform(0, 7, 6))
    return pd.DataFrame((10 + waves + random.normal(0, 0.1, waves.shape)).round(3), columns=NAMES)


TABLE, MONTHS = groups(), pd.date_range("2015-01-01", periods=96, freq="MS")
LONG = TABLE.rename_axis("t").reset_index().melt("t", var_name="id")
LAYOUTS = {
    "long": LONG[["id", "t", "value"]],
    "long, by time": LONG.sort_values(["t", "id"]),
    "long, with dates and row numbers": LONG.assign(t=np.tile(MONTHS, 6)).rename(columns={"t": "when"}).reset_index(),
    "long, backwards, with a remark": LONG.assign(remark="ok").iloc[:, ::-1],
    "a row of totals": pd.concat([TABLE, TABLE.sum().round(3).to_frame("Total").T]).reset_index(),
    "years across": TABLE.set_axis(range(1925, 2021)).T.rename_axis("country").reset_index(),
    "dates across": TABLE.set_axis(MONTHS.strftime("%Y-%m-%d")).T.rename_axis("place").reset_index(),
    "year and month": pd.concat([pd.DataFrame({"Year": MONTHS.year, "Month": MONTHS.month}), TABLE], axis=1),
    **{
        name: TABLE.set_axis(times).rename_axis("when").reset_index()
        for name, times in {
            "days with dots": pd.date_range("2024-01-01", periods=96).strftime("%d.%m.%Y"),
            "months": MONTHS.strftime("%Y-%m"),
            "months as numbers": MONTHS.strftime("%Y%m"),
            "quarters": pd.period_range("2001Q1", periods=96, freq="Q"),
            "days as numbers": pd.date_range("2024-01-01", periods=96).strftime("%Y%m%d"),
            "working days and a holiday": pd.bdate_range("2024-01-01", periods=97).delete(40),
            "hours over the change to summer time": pd.date_range("2024-03-30", periods=96, freq="h", tz="CET"),
        }.items()
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_series_are_found(layout):
    LAYOUTS[layout].to_csv("t.csv", index=False)
    table = read_table(Path("t.csv"), None)
    assert table.names == NAMES and table.series.tolist() == TABLE.T.to_numpy().tolist()


@pytest.mark.parametrize("layout", ["long", "year and month", "months", "days as numbers"])
def test_a_missing_line_is_refused(layout):
    LAYOUTS[layout].drop(index=30).to_csv("t.csv", index=False)
    with pytest.raises(dmdseg.InputError, match="a gap|lacks some times"):
        read_table(Path("t.csv"), None)


@pytest.mark.parametrize("periods", [(1440, 600), (1440, 30)])
def test_cycles_far_longer_than_the_usual_window(periods):
    groups(10080, periods).to_csv("t.csv", index=False)
    assert cli("series", "t.csv", "-o", ".").out.split()[1:] == [f"{name},{1 + (name > 'b')}" for name in NAMES]
    for cluster, period in zip(report("t", ".", ".series.json")["clusters"], periods, strict=True):
        strongest = next(mode for mode in cluster["frequencies"] if mode["period_samples"])
        assert (strongest["period_samples"], strongest["amplitude"]) == pytest.approx((period, 1), rel=0.03)


@pytest.mark.parametrize("layout", ["long", "years across", "year and month", "days as numbers"])
def test_a_damaged_table_is_read_or_refused(layout):
    outcomes = set()
    for content in mutations(LAYOUTS[layout][:120].to_csv(index=False).encode(), 60):
        Path("t.csv").write_bytes(content)
        try:
            outcomes.add(bool(np.isfinite(read_table(Path("t.csv"), None).series).all()))
        except dmdseg.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_dates_with_dots_do_not_make_points_thousands_marks():
    Path("t.csv").write_text("when,a\n" + "".join(f"{day}.12.2024,{10 + day % 5}.125\n" for day in range(10, 20)))
    assert read_table(Path("t.csv"), None).series[0, 0] == 10.125

"""A simulated chart, as people keep it. The expected rows were counted by hand from its cells."""

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl

N = np.nan
CELLS = np.array([[2, 4, 6], [N, 1, 5], [N, N, 3]])
SHIPPED = [90, 120, 160]
ROWS = {(0, 1): 6, (1, 2): 9, (2, 3): 6, (1, np.inf): 157, (2, np.inf): 114, (3, np.inf): 78}
MONTHS = pd.date_range("2023-11-01", periods=4, freq="MS")
SPELLINGS = ["%Y-%m", "%b %Y", "%b-%y", "%B", "%m/%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "Returns %b %y"]


def chart(periods=(1, 2, 3), headers=("r2", "r3", "r4"), cells=CELLS):
    return pd.DataFrame({"month": list(periods), "shipped": SHIPPED} | dict(zip(headers, cells.T)))


def rows(source, **keywords):
    data = bl.Lifetimes.from_nevada(source, shipped="shipped", **keywords)
    return pd.Series(data.count).groupby([data.lower, data.upper]).sum().to_dict()


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("same_period", [False, True])
def test_months_as_headers(spelling, same_period, tmp_path):
    names = MONTHS.strftime(spelling)
    frame = chart(names[:3], names[:3] if same_period else names[1:])
    frame.to_csv(tmp_path / "chart.csv", index=False)
    assert rows(frame, period="month") == rows(tmp_path / "chart.csv") == ROWS


def test_the_ways_of_writing_a_chart_give_the_same_rows(tmp_path):
    plain = chart()
    assert rows(plain) == rows(plain.drop(columns="month")) == rows(plain.fillna(0)) == ROWS
    assert rows(plain.iloc[::-1, [0, 1, 4, 2, 3]]) == rows(plain.astype(object).fillna("-")) == ROWS
    assert rows(plain.assign(r5=N)) == rows(chart(MONTHS[:3], MONTHS[1:])) == ROWS
    assert rows(plain[["month", "r2", "r3", "r4", "shipped"]]) == ROWS
    totals = plain.assign(**{"Total returns": np.nansum(CELLS, axis=1)}).astype({"month": object})
    for label in ("Total", None):
        totals.loc[3] = [label, *totals.iloc[:3, 1:].sum()]
        totals.to_csv(tmp_path / "chart.csv", index=False)
        assert rows(totals, period="month") == ROWS
        if label:
            assert rows(tmp_path / "chart.csv", period="month") == ROWS


def test_a_month_without_a_shipment_and_a_covariate():
    frame = pd.concat([chart().assign(plant="a"), chart().drop(1).assign(plant="b")])
    data = bl.Lifetimes.from_nevada(frame, shipped="shipped", period="month")
    b = (data.frame["plant"] == "b").to_numpy()
    assert sorted(data.lower[b & data.is_right_censored]) == [1, 3] and data.n_units == 620


def test_the_convention_is_stated():
    exact = bl.Lifetimes.from_nevada(chart(), shipped="shipped", ages="exact")
    assert exact.censoring["exact"] == 21 and exact.count @ (exact.is_exact & (exact.lower == 2)) == 9
    assert "very end of its period" in str(bl.Model(exact).mle())
    assert "within its period" in str(bl.Model(bl.Lifetimes.from_nevada(chart(), shipped="shipped")).mle())


def changed(row, column, value):
    frame = chart().astype(object)
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (changed(1, "r4", 120), r"pass the 120 units shipped, in row 1 \(the shipment of 2\), column 'r4'"),
        (changed(2, "r2", 1), "before they were shipped, in row 2 .* column 'r2'"),
        (changed(0, "r3", -1), "'r3' is negative or not a whole number in row 0"),
        (changed(0, "r3", "few"), "'r3' must hold numbers"),
        (changed(0, "shipped", None), "'shipped' is blank in row 0"),
        (chart(headers=("r2", "r3", "r5")), "after 'r3' is missing"),
        (chart().drop(columns="r2"), "lacks the first returns"),
    ],
)
def test_a_wrong_cell_is_named(frame, message):
    with pytest.raises(bl.DataError, match=message):
        rows(frame, period="month")


def test_a_blank_among_the_returns_is_none_with_a_warning():
    with pytest.warns(bl.DataWarning, match="row 0 .* column 'r3'"):
        assert rows(changed(0, "r3", None))[1, 2] == 5

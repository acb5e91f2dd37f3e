"""What people put around and between their data. A DataWarning that no test expects is an error."""

import numpy as np
import pytest

import bayes_lifetime as bl
from bayes_lifetime import DataError, DataWarning
from tests.data.cases import BASE, FAILED, FRAME, HOURS, LOAD, UNITS, assert_base, by_outcome, csv, xlsx

NAMED = csv(unit=UNITS, hours=HOURS)
WIDE = csv(unit=UNITS, **FRAME)
NAMES = ["Shell", "Esso", "Agip", "Aral", "Gulf", "Repsol", "Texaco"]
HEADER, *LINES = BASE.splitlines(keepends=True)


def inserted(text, line, *rows):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:line], *(row + "\n" for row in rows), *lines[line:]])


SUMMARIES = {
    "three": NAMED + "Total,12890\nMean,1611.25\nStd dev,740.1\n",
    "rounded mean": NAMED + "Average,1611\n",
    "extremes": NAMED + "Min,410\nMax,2650\n",
    "largest": NAMED + "Max,2650\n",
    "median": NAMED + "Median,1625\n",
    "count": NAMED + "n,8\n",
    "out of date": NAMED + "TOTAL:,10240\n",
    "unknown labels follow": NAMED + "Sum,12890\nWeibull slope,2.3\nB10,600\n",
    "unknown label": NAMED + "Alle Pumpen,12890\n",
    "unknown label of a mean": NAMED + "Overall,1611.25\n",
    "mean of the failures": NAMED + "Mean life,1598.3\n",
    "no label": NAMED + ",12890\n",
    "set off": NAMED + "\nMean life,1598\n",
    "mtbf": NAMED + "MTBF (h),2148\n",
    "on top": inserted(NAMED, 1, "Total,12890"),
    "subtotals": inserted(NAMED, 5, "North Total,4090") + "South Total,8800\nGrand Total,12890\n",
    "every column": WIDE + "Total,12890,6,21\nMean,1611.25,0.75,2.625\n",
    "with holes": WIDE + "Mean,1598,,\n",
    "numbered units": csv(unit=range(1, 9), hours=HOURS) + "Total,12890\n",
    "label last": csv(hours=HOURS, unit=UNITS) + "12890,Total\n",
    "German": csv(";", unit=UNITS, hours=HOURS) + "Summe;12.890,0\nMittelwert;1.611,25\n",
    "one column": csv(hours=HOURS) + "\n12890\n",
    "then a note": NAMED + "Total,12890\n\nPrinted on Monday\n",
    "workbook": xlsx(a=[["unit", "hours"], *zip(UNITS, HOURS), ["Total", "=SUM(B2:B9)"]]),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_summaries_are_left_out(read, name):
    with pytest.warns(DataWarning, match="Left out"):
        data = read(SUMMARIES[name])
    assert data.lower.tolist() == HOURS
    assert any("summary" in message for message in data.warnings)


@pytest.mark.parametrize(
    "labels",
    [
        [*NAMES[:3], "Total", *NAMES[3:]],
        ["Total", *NAMES],
        ["Shell", "Total"] * 4,
        ["Good", "Average", "Poor", "Good"] * 2,
        [*NAMES[:6], "Min", "Max"],
        [*NAMES, "Total Energies"],
        [*NAMES, "N"],
        [*UNITS[:7], "spare"],
        ["max load", "total loss", "", "", "", "", "", "total loss"],
    ],
)
def test_names_that_resemble_summaries(read, labels):
    assert read(csv(unit=labels, hours=HOURS)).lower.tolist() == HOURS
    assert_base(read(csv(unit=labels, **FRAME), event="failed"))


@pytest.mark.parametrize("others", [NAMES, UNITS[:7]])
def test_a_last_unit_named_total_is_kept(read, others):
    with pytest.warns(DataWarning, match="'Total' in row 9 was kept"):
        assert read(csv(unit=[*others, "Total"], hours=HOURS)).lower.tolist() == HOURS


def test_so_is_one_that_outlived_the_others_by_far(read):
    with pytest.warns(DataWarning, match="'Total' in row 9 was kept"):
        data = read(csv(unit=[*NAMES, "Total"], hours=[*HOURS[:7], 9000], failed=FAILED), event="failed")
    assert len(data) == 8


def test_rows_below_a_total(read):
    with pytest.warns(DataWarning, match="row 10, a total|'P9' in row 11 was kept"):
        data = read(NAMED + "Total,12890\nP9,3000\n")
    assert (data.lower.tolist(), len(data.warnings)) == ([*HOURS, 3000], 2)


def test_a_bare_sum_below_one_column_is_told(read):
    with pytest.warns(DataWarning, match="'12890' in row 10 was kept"):
        read(csv(hours=[*HOURS, 12890]))


def test_numbers_that_add_up_by_chance(read):
    assert len(read(csv(unit=UNITS[:5], hours=[1, 1, 2, 4, 8]))) == 5
    assert len(read(csv(unit=["Shell", "Total", "Esso"], hours=[500, 500, 700]))) == 3


@pytest.mark.parametrize(
    "content",
    [
        inserted(BASE, 1, "h,,kN"),
        inserted(BASE, 1, "[h],[-],[kN]"),
        inserted(BASE, 1, "(hours),1/0,"),
        inserted(BASE, 1, "Betriebsstunden,,Kilonewton"),
        inserted(BASE.replace(",", "|"), 1, "---|---|---"),
        BASE + "Note: test stopped at 2650 h,,\n",
        BASE + "Test stopped at 2650 h\n",
        BASE + "END,,\n",
        BASE + "(8 rows)\n",
        BASE + "2 units were still running,,\n",
        "```\n" + WIDE + "```\n",
        inserted(BASE, 1, "Stunden,,"),
        inserted(WIDE, 1, ",-,,-"),
        BASE + "Note: rig 4, bay 2, was stopped, early\n",
        BASE + "* estimated,,\nSource: lab book,,\n",
        WIDE + "Test stopped:,2650,,\n",
        WIDE + "All units ran on rig 4,,,\n",
        inserted(BASE, 4, "# second batch"),
        inserted(BASE, 4, HEADER.strip()),
        BASE.replace(",", " ") + "Note: test stopped at 2650 h\n",
    ],
)
def test_units_and_notes_are_left_out(read, content):
    with pytest.warns(DataWarning, match="Left out row"):
        assert_base(read(content, event="failed"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (inserted(BASE, 1, "soon,1,2.5"), "'soon' in row 2"),
        (inserted(NAMED, 1, "P0,pending"), "'pending' in row 2"),
        (inserted(NAMED, 1, "P0,#REF!"), "'#REF!' in row 2"),
        (NAMED + "P9,\n", "blank or infinite in row 10"),
        (csv(unit=["Main feed pump 1", "Main feed pump 2"], hours=[5, ""]), "blank or infinite in row 3"),
        (csv(hours=[*HOURS, "about 3000 h"]), "'about 3000 h' in row 10"),
    ],
)
def test_a_spoilt_unit_is_not_taken_for_a_note(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize("mark", ['"', '""""', "''", "〃", "”", "ditto", "-//-"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_ditto_marks(read, mark, place):
    frame = FRAME.copy()
    frame.insert(place, "supplier", ["North", mark, mark, mark, "South", mark, mark, "West"])
    with pytest.warns(DataWarning, match="ditto mark.*rows 3, 4, 5, 7, 8"):
        data = read(csv(**frame), event="failed")
    assert_base(data)
    assert data.frame["supplier"].tolist() == ["North"] * 4 + ["South"] * 3 + ["West"]


def test_quotation_marks_that_are_not_dittos(read):
    texts = {'","': ",", '"a,"': "a,", '"\nb"': "b", '"c,\n"': "c,", '5"': '5"', '"6"""': '6"'}
    for typed, meant in texts.items():
        assert read(csv(hours=[1, 2, 3], x=["z", typed, typed])).frame["x"].tolist() == ["z", meant, meant]
    assert read(csv(hours=[1, 2], inches=['""""'] * 2)).frame["inches"].tolist() == ['"'] * 2


def test_merged_cells(read):
    rows = [
        ["Pump test"],
        ["temp", "hours", "failed"],
        *zip([80, *[None] * 3, 60, *[None] * 3], HOURS, FAILED),
    ]
    with pytest.warns(DataWarning, match="merged cell.*rows 4, 5, 6, 8, 9, 10"):
        data = read(xlsx(["A1:C1", "A3:A6", "A7:A12"], a=rows), event="failed")
    assert_base(data)
    assert data.frame["temp"].tolist() == [80] * 4 + [60] * 4
    assert read(xlsx(["A1:C1"], a=rows)).frame["temp"].isna().sum() == 6


def test_merged_headers_and_bounds(read):
    rows = [["unit", "Life"], [None, "from", "to"], ["a", 1, 2], ["b", 3]]
    with pytest.warns(DataWarning, match="merged cell.*row 4"):
        data = read(xlsx(["A1:A2", "B1:C1", "B4:C4"], a=rows), lower="from", upper="to", unit="unit")
    assert (data.lower.tolist(), data.upper.tolist()) == ([1, 3], [2, 3])


def with_row_names(separator, names=range(1, 9)):
    header = separator.join(f'"{name}"' for name in FRAME) + "\n"
    return header + "".join(
        f'"{name}"{separator}{line.replace(",", separator)}' for name, line in zip(names, LINES)
    )


@pytest.mark.parametrize(
    "content",
    [
        BASE.replace(",", " "),
        BASE.replace(",", " \t "),
        BASE.replace(",", "  ").replace(".", ","),
        "Pump test, rig 4\n\n" + FRAME.to_string(index=False),
        FRAME.to_string(),
        csv("   ", **{"Part name": ["feed pump"] * 8}, **FRAME),
        csv(" ", part=['"feed pump"'] * 8, **FRAME),
        *map(with_row_names, " \t,;"),
        with_row_names(" ", UNITS),
    ],
)
def test_spaces_and_row_names(read, content):
    assert_base(read(content, event="failed"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours,x\n1,5,1\n2,5,0\n3,2,1\n", "more cells"),
        ("hours\tx\n410\t1\t7\n980\t0\t8\n", "more cells"),
        (BASE.replace(",", " ") + "3000 1\n", "spaces do not show which"),
        ("hours since overhaul\n410\n980\n", "Did you mean 'hours since overhaul'"),
    ],
)
def test_rows_that_cannot_be_lined_up(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("separator", "mark", "version"), [(";", ".", "2.1"), ("\t", ".", "2.1"), (";", ",", "2,1")]
)
def test_thousands_beside_a_column_that_looks_decimal(read, separator, mark, version):
    typed = [f"{hours:,}".replace(",", mark) for hours in HOURS]
    content = csv(separator, hours=typed, status=by_outcome("F", "S"), version=[version] * 8)
    with pytest.warns(DataWarning, match="marking thousands.*decimal="):
        assert_base(read(content, event="status"))
    assert read(content, decimal=mark).lower[2] == 1.2


def test_thousands_or_decimals_with_no_small_number_to_compare(read):
    with pytest.warns(DataWarning, match="'1.200' was read as marking decimals.*decimal=','"):
        read("hours;version\n1.200;2.1\n2.650;2.2\n")


@pytest.mark.parametrize(
    "content", ["hours;x\n2;0.5\n1.234;1\n", "hours,x\n2,0.5\n1.234,1\n", "hours;x\n2;0,5\n1,234;1\n"]
)
def test_decimals_of_three_places(read, content):
    assert read(content).lower.tolist() == [2, 1.234]


FIRMWARE = ["2.1", "2.10", "2.2", "2.2", "2.1", "2.10", "2.10", "2.1"]


@pytest.mark.parametrize(
    "labels", [FIRMWARE, ["7", "007", "07", "07"] * 2, ["1E3", "1000", "2E3", "2E3"] * 2]
)
def test_labels_that_look_like_numbers(read, labels):
    data = read(csv(**FRAME, firmware=labels), event="failed")
    counts = {
        lambda: len(bl.Model(data, formula="C(firmware)").mle().summary()) - 1,
        lambda: len(bl.Cox(data, strata="firmware").mle().baseline()["firmware"].unique()),
        lambda: len(bl.Model(data, group="firmware").data.frame["firmware"].unique()),
        lambda: len(bl.kaplan_meier(data, by="firmware").survival(1)),
        lambda: len(bl.logrank(data, by="firmware").table),
        lambda: len(bl.fit_groups(bl.Model(data, "exponential"), "firmware", executor=1).fits),
    }
    for count in counts:
        with pytest.warns(DataWarning, match=f"'{labels[1]}'.* kept apart"):
            assert count() == 3


def test_such_labels_in_predictions_and_saved_fits(read, tmp_path):
    with pytest.warns(DataWarning, match="kept apart"):
        model = bl.Model(read(csv(**FRAME, firmware=FIRMWARE), event="failed"), "exponential", "C(firmware)")
    bl.save(model.mle(), tmp_path / "fit.nc")
    (at := tmp_path / "at.csv").write_text("firmware\n2.10\n2.2\n")
    # An exponential's mean is the time on test over the failures.
    for where in ({"firmware": ["2.10", 2.2]}, at):
        assert bl.load(tmp_path / "fit.nc").mean(where)["estimate"].tolist() == pytest.approx(
            [5380 / 2, 2700]
        )


def test_numbers_written_in_two_ways_stay_numbers(read):
    loads = [f"{load:.{1 + i % 3}f}" for i, load in enumerate(LOAD)]
    data = read(
        csv(hours=HOURS, failed=FAILED, load=loads, temp=["80", "80.0", "60", "60.00"] * 2), event="failed"
    )
    assert_base(data)
    assert list(bl.Model(data, formula="load + C(temp)").mle().summary().index[1:3]) == [
        "load",
        "C(temp)[T.80.0]",
    ]


def test_a_spreadsheets_error_among_words_is_told(read):
    with pytest.warns(DataWarning, match="'#REF!' in row 3"):
        read("hours,part\n1,seal\n2,#REF!\n3,#4\n")


def test_minitabs_star(read):
    data = read(
        "Start,End,Freq\n*,100,2\n100,200,3\n250,250,1\n300,*,4\n", lower="Start", upper="End", count="Freq"
    )
    assert (data.lower.tolist(), data.upper.tolist()) == ([-np.inf, 100, 250, 300], [100, 200, 250, np.inf])

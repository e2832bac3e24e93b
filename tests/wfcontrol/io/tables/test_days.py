import datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, written

HOURS = np.arange(49)
SIGNAL = np.sin(HOURS / 5).round(4)


def rows(clock, count):
    return [[clock(hour), SIGNAL[hour], SIGNAL[hour + 24]] for hour in range(count)]


@pytest.mark.parametrize(
    "days", [",3/4/2022,3/5/2022", "Time,04/03/2022,05/03/2022", "RegD,2022-12-31,1-Jan-23"]
)
@pytest.mark.parametrize(
    ("clock", "count"),
    [
        (lambda hour: f"{hour}:00:00", 24),
        (lambda hour: f"{hour:02}:00", 25),
        (lambda hour: f"{datetime.time(hour % 24):%I:%M:%S %p}", 25),
    ],
    ids=["plain", "up to 24:00", "up to midnight"],
)
def test_days_follow_one_another(tmp_path, days, clock, count):
    lines = [",".join(map(str, row)) for row in rows(clock, count)]
    (times, values), said = heard(wfc.read_signal, written(tmp_path / "a.csv", days, *lines))
    assert_allclose([times / 3600, values], [HOURS[: count + 24], SIGNAL[: count + 24]])
    assert not said


def test_a_workbook_with_two_signals_and_a_day_to_come(tmp_path):
    def clock(hour):
        return datetime.time(hour) if hour < 24 else datetime.datetime(1900, 1, 1)

    book = openpyxl.Workbook()
    for name in ("Dynamic", "Traditional"):
        sheet = book.create_sheet(name)
        for row in [[None, *(datetime.date(2022, 3, day) for day in (1, 2, 3))], *rows(clock, 25)]:
            sheet.append(row)
    book.save(path := tmp_path / "march.xlsx")
    with pytest.raises(wfc.DataError, match="sheet="):
        wfc.read_signal(path)
    assert_allclose(wfc.read_signal(path, sheet="Dynamic"), [3600 * HOURS, SIGNAL])


def test_days_are_sorted_and_faults_name_their_line(tmp_path):
    def read(*lines):
        return heard(wfc.read_signal, written(tmp_path / "a.csv", *lines))

    (times, values), said = read(";16.3.2022;14.3.2022", "0:00;0,3;0,1", "12:00;;0,2")
    assert (list(times / 3600), list(values), "lacks days" in said) == (
        [0, 12, 48],
        [0.1, 0.2, 0.3],
        True,
    )
    for last, fault in [
        ("1:00,,0", "signal is missing"),
        ("1:00,7,0", "normalised"),
        ("x,0,0", "'x'"),
    ]:
        with pytest.raises(wfc.DataError, match=f"line 3.*{fault}"):
            read(",3/14/2022,3/15/2022", "0:00,0,0", last)
    with pytest.raises(wfc.DataError, match=r"line 3.*missing"):
        read("3/14/2022,Time", "(-),", ",0:00", "0.5,1:00")

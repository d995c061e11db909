import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn.tables import TableEncoder, column_kinds
from nclearn_tables import dates

DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"]
DAYS += ["%d.%m.%y", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%b %d %Y", "%a, %d %B %Y"]
DAYS += ["%A %d/%m/%Y", "%Y年%m月%d日"]
CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", ", %I:%M:%S%p", " %H:%M:%S UTC", "T%H:%M:%SZ"]
MOMENTS = st.datetimes(dt.datetime(1985, 1, 1), dt.datetime(2025, 12, 31))


def days_of(moments):
    return [(moment - dt.datetime(1970, 1, 1)) / dt.timedelta(days=1) for moment in moments]


@settings(max_examples=400)
@given(
    st.lists(MOMENTS, min_size=1, max_size=6),
    st.sampled_from(DAYS),
    st.sampled_from(CLOCKS),
    st.booleans(),
)
def test_any_spelling_is_read_whatever_the_first_row(moments, day, clock, is_padded):
    moments = [*moments, dt.datetime(2001, 5, 31, 12, 5)]  # only the last row settles the order
    cells = [moment.strftime(day + clock) for moment in moments]
    expected = days_of(dt.datetime.strptime(cell, day + clock) for cell in cells)
    if not is_padded and "y" not in day:
        cells = [cell.replace("/0", "/").replace(" 0", " ").removeprefix("0") for cell in cells]
    assert column_kinds(pd.DataFrame({"c": cells})) == {"c": "date"}
    assert dates.read(pd.Series(cells)).days == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("May 3rd, 2024 at 3 PM", "2024-05-03 15:00"),
        ("3. März 2024", "2024-03-03"),
        ("Wed Oct 10 20:19:24 +0200 2018", "2018-10-10 18:19:24"),
        ("10/Oct/2000:13:55:36 -0700", "2000-10-10 20:55:36"),
        ("2024-01-31 01:00 PM", "2024-01-31 13:00"),
        ("2024-03", "2024-03-01"),
        ("March 2024", "2024-03-01"),
        ("03/2024", "2024-03-01"),
        ("31.3.2024 13.45", "2024-03-31 13:45"),
        ("31.03.2024 13:45 Uhr", "2024-03-31 13:45"),
        ("1er juin 2024 13h45", "2024-06-01 13:45"),
        ("31/3/2024 1:45 p. m.", "2024-03-31 13:45"),
        ("20240331T134500Z", "2024-03-31 13:45"),
        ("2024-03-31 13:45:00 GMT+2", "2024-03-31 11:45"),
        ("Sun Mar 31 2024 13:45:00 GMT+0530 (India Standard Time)", "2024-03-31 08:15"),
    ],
)
def test_rarer_spellings(cell, moment):
    assert dates.read(pd.Series([cell])).days == pytest.approx(
        days_of([pd.Timestamp(moment)]), abs=1e-6
    )


@pytest.mark.parametrize(
    "cells",
    [
        ["1.2.3", "1.2.4"],
        ["10.0.0.1", "10.0.0.2"],
        ["555-12-3456", "123-45-6789"],
        ["40-47-84", "60-83-71"],
        ["May", "June"],
        ["12:30", "13:45"],
        ["3 for 2", "2 for 10"],
        ["10-20", "20-30"],
        ["45292", "45293", "n"],
        ["2019-20", "2020-21"],
        ["May 5000", "June 7500"],
        ["10/5000", "11/7500"],
    ],
)
def test_other_text_is_no_date(cells):
    assert not dates.holds_dates(pd.Series(cells))


def test_no_century_is_jumped_within_a_column_or_for_later_rows():
    births = pd.DataFrame({"born": [f"01/13/{year % 100:02}" for year in range(1940, 2006, 5)]})
    encoder = TableEncoder().fit(births)
    assert np.floor(encoder.transform(births)[:, 0]).tolist() == list(range(1940, 2006, 5))
    later = pd.DataFrame({"born": ["01/02/35", "01/02/10"]})
    assert np.floor(encoder.transform(later)[:, 0]).tolist() == [1935, 2010]


def test_a_known_order_holds_unless_the_column_contradicts_it():
    form = dates.read(pd.Series(["31/01/2026"])).format
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for known in form, "%d/%m/%Y %H:%M":  # as older models have it
            assert dates.read(pd.Series(["12/01/2026"]), known).days == days_of(
                [dt.datetime(2026, 1, 12)]
            )
    with pytest.warns(NclearnWarning, match="learnt dates with the day first"):
        found = dates.read(pd.Series(["12/01/2026", "12/25/2026"]), form)
    assert found.days[0] == days_of([dt.datetime(2026, 12, 1)])[0]
    with pytest.warns(NclearnWarning, match="taking the month to come first"):
        dates.read(pd.Series(["12/01/2026"]))


def test_an_open_order_is_day_first_with_points_and_month_first_with_slashes():
    for cell, month, day in ("03.04.2024", 4, 3), ("03/04/2024", 3, 4):
        with pytest.warns(NclearnWarning, match="to come first"):
            assert dates.read(pd.Series([cell])).days == days_of([dt.datetime(2024, month, day)])


@pytest.mark.filterwarnings("error")
def test_an_impossible_date_settles_no_order():
    assert dates.read(pd.Series(["2024-01-31", "31/02/2024"])).format == dates.ISO


def test_a_short_year_may_come_first():
    moments = pd.date_range("2025-01-01", periods=60)
    with pytest.warns(NclearnWarning, match="the year to come first"):
        assert dates.read(pd.Series(moments.strftime("%y/%m/%d"))).days.tolist() == days_of(moments)


@pytest.mark.parametrize(
    "cell", [45382, 20240331, 20240331000000, 1711843200, 1711843200_000, "45382"]
)
def test_numbers_are_read_where_dates_are_expected(cell):
    assert dates.read(pd.Series([cell]), dates.ISO).days == days_of([dt.datetime(2024, 3, 31)])


def test_a_zero_among_serial_days_is_a_gap():
    days = dates.read(pd.Series([0, 0, 45382]), dates.ISO).days
    assert days == pytest.approx(
        [np.nan, np.nan, *days_of([dt.datetime(2024, 3, 31)])], nan_ok=True
    )


def test_an_older_models_format_reads_what_it_read():
    found = dates.read(pd.Series(["31/03/2024 1345"]), "%d/%m/%Y %H%M")
    assert found.days == pytest.approx(days_of([dt.datetime(2024, 3, 31, 13, 45)]), abs=1e-6)


def test_a_cell_that_is_no_date_is_named():
    encoder = TableEncoder.of({"due": {"format": "dmy", "mean": 2020.0}})
    with pytest.warns(NclearnWarning) as notes:
        encoder.transform(pd.DataFrame({"due": ["NA", "31/02/2024", None, "31/03/2024"]}))
    assert "1 cell(s) of due, such as '31/02/2024', are no dates" in str(notes[0].message)


SPELLINGS = {
    "day first": lambda t: t.strftime("%d/%m/%Y %I:%M %p"),
    "ISO": lambda t: t.strftime("%Y-%m-%d %H:%M"),
    "serial": lambda t: 25569 + np.array(days_of(t)),
    "unix": lambda t: (86400 * np.array(days_of(t))).round().astype(int),
}


def write_log(path, spelling, times):
    random = np.random.default_rng(0)
    users, items = random.integers(20, size=(2, len(times)))
    pd.DataFrame({"user": users, "item": items, "date": SPELLINGS[spelling](times)}).to_csv(
        path, index=False
    )


@pytest.mark.parametrize(
    ("trained", "added"),
    [
        ("day first", "day first"),
        ("day first", "serial"),
        ("ISO", "unix"),
        ("unix", "ISO"),
        ("serial", "unix"),
    ],
)
def test_added_events_get_their_right_times(cli, trained, added):
    write_log(
        "old.csv", trained, pd.date_range("2025-12-01 15:00", "2026-01-01 15:00", periods=125)
    )
    write_log("new.csv", added, pd.DatetimeIndex(["2026-01-12 15:00"]))
    assert (
        cli("complete", "old.csv", "--model", "m", "--alpha", 1, "--layout", "ratings").status == 0
    )
    assert "Note" not in cli("add", "m", "new.csv", "-o", "m2").err
    before, after = (nclearn.load(name)._fitted.events.times for name in ("m", "m2"))
    assert (after.max() - before.max()) / np.ptp(before) == pytest.approx(11 / 31, rel=1e-3)


def test_times_that_cannot_be_read_are_named(cli):
    write_log("log.csv", "ISO", pd.date_range("2025-12-01", periods=125))
    log = pd.read_csv("log.csv")
    log.assign(date=[f"{k}h{k % 60}m" for k in range(125)]).to_csv("odd.csv", index=False)
    assert (
        "'0h0m', cannot be read"
        in cli("complete", "odd.csv", "--alpha", 1, "--layout", "ratings").err
    )
    log.loc[7, "date"] = "########"
    log.to_csv("log.csv", index=False)
    with pytest.warns(NclearnWarning, match="line 9, column 'date': '########' is no time"):
        nclearn.io.read_ratings("log.csv", details=True)
    model = nclearn.MatrixCompletion(alpha=1).fit(log[["user", "item"]], times=np.arange(125))
    with pytest.raises(InputError, match="times must be numbers"):
        model.add([(1, 2)], times=["2026-01-01"])


def test_the_note_on_unreadable_times_quotes_one_and_points_at_the_call(tmp_path):
    (tmp_path / "log.csv").write_text("user,item,date\na,x,13/01/2026\nb,y,99/99/2026\n", "utf-8")
    with pytest.warns(nclearn.NclearnWarning) as notes:
        nclearn.io.read_ratings(tmp_path / "log.csv", details=True)
    (note,) = (note for note in notes if "'99/99/2026', cannot be read" in str(note.message))
    assert note.filename == __file__

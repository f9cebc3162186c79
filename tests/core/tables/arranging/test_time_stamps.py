"""Time stamps in pieces. Each file is written from known times by pandas' `strftime`, and must give those times."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.base.clock import clock_column
from mspc_core.feeding.reading import read_like
from mspc_core.preparing.first_guesses import guessed_study
from mspc_core.rows.dataset import Dataset
from mspc_core.rows.reading import Reading
from tests.exports import EXPORTS, alarms, answer, read, saved

N = 60
STEADY = pd.Series(pd.date_range("2026-03-28 06:00", periods=N, freq="107min"))
UNEVEN = pd.Timestamp("2026-03-28 06:00") + pd.Series(
    pd.to_timedelta(np.random.default_rng(0).integers(20, 200, N).cumsum(), unit="min")
)
SECONDS = pd.Series(pd.date_range("2026-03-28 23:58:30", periods=N, freq="7s"))
# A column's name and its format. "serial" and "fraction" are a spreadsheet's day and the part of it.
LAYOUTS = {
    "serial and fraction": {"Fecha": "serial", "Hora": "fraction"},
    "date and fraction": {"Päivä": "%d.%m.%Y", "Klo": "fraction"},
    "date and hhmm": {"Jour": "%d/%m/%Y", "H": "%H%M"},
    "six columns": {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H", "Minute": "%M", "Second": "%S"},
    "five in Korean": {"년": "%Y", "월": "%m", "일": "%d", "시": "%H", "분": "%M"},
    "day first": {"Tag": "%d", "Monat": "%m", "Jahr": "%Y", "Stunde": "%H", "Minute": "%M"},
    "short year": {"YY": "%y", "MM": "%m", "DD": "%d", "hh": "%H", "mi": "%M"},
    "digits": {"DATE": "%Y%m%d", "TIME": "%H%M%S"},
    "unnamed digits": {"a": "%Y%m%d", "b": "%H%M%S"},
    "time first": {"Czas": "%H%M%S", "Data": "%Y%m%d"},
    "digits and text": {"Datum": "%Y%m%d", "Klockan": "%H:%M:%S"},
    "logger": {"c1": "%Y", "c2": "%j", "c3": "%H%M"},
    "two digits of the year": {"DATE": "%y%m%d", "TIME": "%H%M%S"},
    "digits, day first": {"Datum": "%d%m%Y", "Zeit": "%H%M"},
    "a point in the time": {"Date": "%d.%m.%Y", "Time": "%H.%M"},
    "letters that differ in case": {"Y": "%Y", "M": "%m", "D": "%d", "h": "%H", "m": "%M"},
    "one number": {"Kayıt": "%Y%m%d%H%M%S"},
    "dots beside a date": {"Pvm": "%d.%m.%Y", "Aika": "%H.%M.%S"},
    "hyphens beside a date": {"Date": "%Y-%m-%d", "Time": "%H-%M-%S"},
}
SPELLINGS = [
    *("%Y-%m-%d-%H-%M-%S", "%Y_%m_%d_%H_%M_%S", "%Y.%m.%d.%H.%M.%S", "%Y-%m-%d-%H.%M.%S.%f", "%Y-%m-%d_%H-%M"),
    *("%d-%m-%Y-%H-%M-%S", "%d_%m_%Y_%H_%M", "%d/%m/%Y %Hh%M", "%Y-%m-%d_%H%M%S", "%d/%b/%Y:%H:%M:%S"),
    *("%Y-%m-%dT%H-%M-%SZ", "%d.%m.%Y - %H:%M", "%m-%d-%Y %I-%M-%S %p"),
    *("%Y%m%d-%H-%M-%S", "%y-%m-%d-%H-%M-%S"),
]


def export(times, layout):
    columns = {}
    for name, spelling in layout.items():
        days = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        numbers = {"serial": days.astype(int), "fraction": (days % 1).round(6)}
        columns[name] = numbers[spelling] if spelling in numbers else times.dt.strftime(spelling)
    rng = np.random.default_rng(1)
    return pd.DataFrame(columns).assign(humidity=rng.integers(35, 55, N), oven=rng.normal(180, 1, N).round(2))


def arranged(frame, *plan, **overrides):
    return mspc.arrange(mspc.read_table(frame.to_csv(index=False)), *plan, **overrides)


def clock(table):
    return table.frame[clock_column(table.frame)].tolist()


@pytest.mark.parametrize("case, minutes", [("46a", 187), ("46b", 107), ("46c", 30)])
def test_the_cases_get_one_clock(case, minutes):
    """The start and the pace are worked out from the first two lines of each file."""
    table = mspc.arrange(read(case))
    assert table.variables == ["Oven", "Flow"] and not table.questions
    assert table.frame.select_dtypes("datetime").shape[1] == 1
    assert clock(table) == pd.date_range("2026-03-16 06:00", periods=50, freq=f"{minutes}min").tolist()
    assert set(alarms(table).index) >= set(range(44, 50))

    header, *lines = next(EXPORTS.glob(f"{case}*")).read_text().splitlines()
    later = mspc.arrange(mspc.read_table(f"{header}\n{lines[-1]}\n"), saved(table))
    assert later.variables == table.variables and clock(later) == clock(table)[-1:]


@pytest.mark.parametrize("case", ["46a", "46b"])
def test_a_fed_row_gets_the_clock_of_its_study(case):
    header, *lines = next(EXPORTS.glob(f"{case}*")).read_text().splitlines()
    table = mspc.arrange(read(case))
    study = guessed_study(Dataset.from_table(table, "today"), None, table.variables)
    study = replace(study, reading=Reading(arrangement=table.arrangement))
    fed = read_like(study, f"{header}\n{lines[-1]}\n", "tomorrow")
    assert list(fed.frame) == list(table.frame) and clock(fed) == clock(table)[-1:]


def test_one_serial_date_under_the_name_time_is_still_the_clock():
    frame = export(STEADY, {"day": "serial", "Time": "fraction"})
    frame["Time"] += frame.pop("day")
    assert clock(arranged(frame.iloc[[3]], saved(arranged(frame)))) == [STEADY[3]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_pieces_are_joined_today_and_tomorrow(layout):
    frame = export(STEADY, LAYOUTS[layout])
    table = arranged(frame)
    assert table.variables == ["humidity", "oven"] and not table.questions
    assert clock(table) == STEADY.tolist()
    later = arranged(frame.iloc[[3]], saved(table))
    assert later.variables == table.variables and clock(later) == [STEADY[3]]
    assert clock_column(later.frame) == clock_column(table.frame)


@pytest.mark.parametrize("layout", ["serial and fraction", "date and hhmm", "six columns", "unnamed digits", "logger"])
def test_uneven_times_with_the_newest_first_and_decimal_commas(layout):
    text = export(UNEVEN, LAYOUTS[layout])[::-1].to_csv(index=False, sep=";", decimal=",")
    table = mspc.arrange(mspc.read_table(text))
    assert table.variables == ["humidity", "oven"] and clock(table) == UNEVEN.tolist()


@pytest.mark.parametrize("layout", ["serial and fraction", "six columns", "digits"])
def test_seconds_across_midnight_in_a_workbook(layout):
    workbook = io.BytesIO()
    export(SECONDS, LAYOUTS[layout]).apply(pd.to_numeric).to_excel(workbook, index=False)
    assert clock(mspc.arrange(mspc.read_table(workbook))) == SECONDS.tolist()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_without_colons(spelling):
    assert clock(arranged(export(STEADY, {"when": spelling}))) == STEADY.tolist()


@pytest.mark.parametrize("spelling", ["2026-03-16-{:04}", "2026-03-16_{:04}", "2026-03-16-{:02}"])
def test_a_serial_number_that_begins_with_a_date_stays_text(spelling):
    frame = export(STEADY, {}).assign(serial=[spelling.format(number) for number in range(N)])
    assert arranged(frame).frame["serial"].tolist() == frame["serial"].tolist()


def test_a_second_column_of_dates_is_not_a_time_of_day():
    days = pd.Series(pd.date_range("2026-03-01", periods=N, freq="8h")).dt.normalize()
    frame = export(days, {"made": "%Y-%m-%d", "due": "%d.%m.%y"})
    assert arranged(frame).frame["made"].tolist() == days.tolist()


def test_a_row_with_an_empty_piece_is_kept_and_counted():
    frame = export(STEADY, LAYOUTS["logger"])
    frame.loc[7, "c3"] = ""
    table = arranged(frame)
    assert len(table.frame) == N and pd.isna(clock(table)[7]) and "1 row" in table.steps[-1]


def test_a_later_file_without_a_piece_is_refused():
    frame = export(STEADY, LAYOUTS["logger"])
    with pytest.raises(mspc.InputError, match="lacks “c3”"):
        arranged(frame.drop(columns="c3"), saved(arranged(frame)))


def test_a_study_that_never_joined_its_pieces_is_left_alone():
    table = mspc.arrange(read("46a"), shape="wide", tags=("Time", "Oven", "Flow"))
    assert table.variables == ["Time", "Oven", "Flow"]


def test_an_unnamed_fraction_with_an_uneven_pace_is_asked_about():
    source = mspc.read_table(export(UNEVEN, LAYOUTS["date and fraction"]).to_csv(index=False))
    table = mspc.arrange(source)
    assert "Klo" in table.variables and "Klo" in table.questions[0].text
    assert not answer(source, table, 0).questions
    assert clock(answer(source, table, 1)) == UNEVEN.tolist()


@pytest.mark.parametrize("rows_per_day", [1, 3, 12, N])
def test_measurements_beside_a_date_are_not_its_time(rows_per_day):
    rng = np.random.default_rng(rows_per_day)
    days = pd.Timestamp("2026-03-20") + pd.to_timedelta(np.arange(N) // rows_per_day, unit="D")
    in_day = np.arange(N) % rows_per_day
    for values in (
        rng.uniform(0.1, 0.9, N).round(3),
        rng.poisson(8, N),
        np.zeros(N),
        rng.normal(1230, 8, N).round(),
        (0.02 + 0.002 * in_day + rng.normal(0, 0.0003, N)).round(4),  # Wear, with a new tool each morning.
        (200 + 9 * in_day + rng.normal(0, 2, N)).round(),
    ):
        table = mspc.arrange(pd.DataFrame({"Date": days, "x": values, "y": rng.normal(size=N)}))
        assert table.variables == ["x", "y"] and not table.questions


def test_set_points_are_not_a_date():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"speed": np.full(N, 2000), "gear": 3, "load": np.arange(N) // 9 + 14})
    table = mspc.arrange(frame.assign(temp=rng.integers(18, 23, N), rate=46_100, wear=np.sort(rng.random(N))))
    assert table.arrangement.time_pieces is None

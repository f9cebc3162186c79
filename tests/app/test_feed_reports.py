"""Reports of one part each, on the Data page and through the commands. Expected values are the simulated readings."""

from dataclasses import replace

import numpy as np
import pytest

import mspc_core as mspc
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_core.rows import Reading
from tests.app.feeds import checked
from tests.app.pages import put, run, start, words
from tests.reports import LIMITS, NAMES, READINGS, lines, report, usual_preamble, zipped

N_REFERENCE = 20
N_LOADED = 24


def saved_study(path, preamble=usual_preamble):
    table = mspc.arrange(mspc.read_table(zipped([report(part, preamble=preamble) for part in range(N_LOADED)])))
    study = mspc.Study(
        variables=NAMES,
        reference_data=table.frame[:N_REFERENCE],
        new_data=table.frame[N_REFERENCE:],
        specifications=tuple(table.specifications.items()),
        reading=Reading(arrangement=table.arrangement),
    )
    mspc.save_study(study, path)
    return path


@pytest.fixture
def study(tmp_path):
    return saved_study(tmp_path / "line.mspc")


def written(path, contents):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(contents)
    return path


def new_rows(study):
    return place_of(str(study)).load().new_data.frame


def test_check_takes_reports_and_zip_files_and_adds_nothing_twice(tmp_path, study, capsys):
    def added(name, contents):
        code, record = checked(capsys, study, written(tmp_path / name, contents))
        assert code != 2
        return record["added"]

    assert added("a.csv", report(24)) == 1
    assert added("copy of a.csv", report(24)) == 0
    assert added("all.zip", zipped([report(part) for part in range(18, 28)])) == 3
    assert added("b.csv", report(26)) == 0
    assert added("a.csv", report(28).replace(b"Part,129", b"Part,125")) == 1  # The part was measured again.
    rows = new_rows(study)
    assert list(rows["Part"]) == [*range(121, 129), 125]
    np.testing.assert_array_equal(rows[NAMES], READINGS[N_REFERENCE:29])


def test_check_takes_many_reports_at_once_and_alarms_on_a_bad_part(tmp_path, study, capsys):
    readings = READINGS[:50].copy()
    readings[-1, 1] += 0.5
    for part in range(N_LOADED, 50):
        written(tmp_path / "in" / f"{99 - part}.csv", report(part, table=lines(part, readings[part])))
    code, record = checked(capsys, study, tmp_path / "in" / "*.csv")
    assert (code, record["added"]) == (1, 26)
    np.testing.assert_allclose(new_rows(study)[NAMES], readings[N_REFERENCE:])


def test_check_warns_of_new_limits_until_the_study_has_them(tmp_path, study, capsys):
    def warnings(part):
        contents = report(part, table=lines(part).assign(upper=[0.06, 0.1, 0.05, 0.2]))
        _, record = checked(capsys, study, written(tmp_path / f"{part}.csv", contents))
        return " ".join(record["warnings"])

    assert "USL 12.06" in warnings(24)
    loaded = mspc.load_study(study)
    assert dict(loaded.specifications) == LIMITS
    revised = LIMITS | {"Bore": mspc.Specification(11.98, 12.06, 12)}
    mspc.save_study(replace(loaded, specifications=tuple(revised.items())), study)
    assert "USL" not in warnings(25)


@pytest.mark.parametrize("preamble", [usual_preamble, lambda part: [["Part", 101 + part], []]])
def test_watch_completes_a_report_that_it_found_half_written(tmp_path, preamble):
    study = saved_study(tmp_path / "line.mspc", preamble)
    contents = report(24, preamble=preamble)
    written(tmp_path / "in" / "a.csv", contents[: contents.index(b"Flatness")])
    watcher = Watcher(place_of(str(study)), tmp_path / "in")
    watcher.poll()
    written(tmp_path / "in" / "a.csv", contents)
    watcher.poll()
    written(tmp_path / "in" / "more.zip", zipped([report(part, preamble=preamble) for part in (24, 25, 26)]))
    watcher.poll()
    np.testing.assert_array_equal(new_rows(study)[NAMES], READINGS[N_REFERENCE:27])


def test_the_data_page_reads_many_reports_as_one_table():
    app = start(page="data")
    files = [(f"{part}.csv", report(part), "text/csv") for part in range(N_REFERENCE)]
    app = run(app.file_uploader[0].set_value(files))
    assert "Read 20 rows and 4 measurement columns." in words(app)
    app = put(app, "selectbox", "The file has", "wide")
    assert "Read 4 rows" in words(app)

"""Feeding a study from SQLite and from a real PostgreSQL server. The expected studies are those fed from CSV files."""

import io
import os
import socket
import sqlite3
import sys
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import QueryWatcher
from mspc_core.feeding import database_from_environment, read_query, result_of
from mspc_core.feeding.database.connection import Database
from mspc_core.rows import Dataset, Reading
from mspc_core.tables import bounds
from tests.app.feeds import NAMES, checked, holds, plant_rows, saved
from tests.app.pages import press, run, start, words
from tests.batches import simulated_batches
from tests.databases import DATABASE, PASSWORD, USER, execute, insert, postgresql_programs, postgresql_server

WHOLE = "SELECT * FROM readings"
SINCE = "SELECT * FROM readings WHERE time > :since"
pytestmark = pytest.mark.xdist_group("database")


@pytest.fixture(scope="module")
def server():
    if postgresql_programs() is None:
        (pytest.fail if os.environ.get("MSPC_REQUIRE_POSTGRESQL") else pytest.skip)("PostgreSQL is not installed")
    with postgresql_server() as running:
        yield running


@pytest.fixture
def postgresql(server, monkeypatch):
    execute(server.address, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    monkeypatch.setenv("MSPC_DATABASE_URL", server.address)
    return server.address


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    address = f"sqlite:///{tmp_path / DATABASE} #1.db"
    monkeypatch.setenv("MSPC_DATABASE_URL", address)
    return address


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def address(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def query(tmp_path):
    def write(text):
        (tmp_path / "line.sql").write_text(text, encoding="utf-8")
        return tmp_path / "line.sql"

    return write


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


def study_from(source, n_reference=200):
    """Return a study as the Data page sets one up from a file's contents."""
    table = Reading().table(source)
    reference, new = Dataset.from_table(table, "line").split(n_reference)
    reading = Reading(arrangement=table.arrangement)
    return mspc.Study(variables=table.variables, reference_data=reference, new_data=new, label="time", reading=reading)


def assert_same_rows(study, expected):
    for ours, theirs in ((study.reference_data, expected.reference_data), (study.new_data, expected.new_data)):
        pd.testing.assert_frame_equal(ours.frame, theirs.frame, check_like=True)
        assert ours.units == theirs.units
    assert set(study.variables) == set(expected.variables)


def assert_no_address_in(text):
    assert not [part for part in (USER, PASSWORD, DATABASE, "127.0.0.1") if part in text]


@pytest.mark.parametrize("text", [WHOLE, SINCE, f"{SINCE} ORDER BY time DESC;", f"{WHOLE} ORDER BY bore"])
def test_check_adds_each_row_once_and_in_order_and_reports_the_alarm_once(address, query, rows, tmp_path, capsys, text):
    study = saved(tmp_path, rows)
    outcomes = []
    for part in (rows[:300], rows[300:300], rows[300:], rows[:0]):
        insert(address, part)
        code, outcome = checked(capsys, study, "--sql", query(text))
        outcomes.append((code, outcome["added"], outcome["warnings"]))
    assert outcomes == [(0, 50, []), (0, 0, []), (1, 100, []), (0, 0, [])]
    holds(study, rows[200:])
    assert_no_address_in(repr(vars(mspc.load_study(study))))


def test_since_finds_a_late_row_but_does_not_read_the_whole_table(address, query, rows, tmp_path, capsys):
    study = saved(tmp_path, rows)
    insert(address, rows[:300].drop(index=294))
    checked(capsys, study, "--sql", query(SINCE))
    insert(address, rows.loc[[294]])
    execute(address, "UPDATE readings SET bore = 99 WHERE lot = 52")  # These rows would conflict if they were read.
    code, outcome = checked(capsys, study, "--sql", query(SINCE))
    assert (code, outcome["added"]) == (0, 1)
    assert checked(capsys, study, "--sql", query(WHOLE))[0] == 2


def test_a_row_dated_in_the_future_does_not_hide_the_rows_before_it(address, query, rows, tmp_path, capsys):
    study = saved(tmp_path, rows)
    insert(address, pd.concat([rows[:300], rows.loc[[349]]]))
    checked(capsys, study, "--sql", query(SINCE))
    insert(address, rows[300:310])
    assert checked(capsys, study, "--sql", query(SINCE))[1]["added"] == 10


def test_many_rows_dated_in_the_future_do_not_hide_later_rows(sqlite, query, rows, tmp_path, capsys):
    study = saved(tmp_path, rows)
    rows.loc[280:294, "time"] += pd.Timedelta(days=36_500)
    for part in (rows[:300], rows[300:340]):
        insert(sqlite, part)
        checked(capsys, study, "--sql", query(SINCE))
    holds(study, pd.concat([rows[200:300].sort_values("time"), rows[300:340]]))


def test_a_corrected_value_stays_held_back_when_later_rows_come(address, query, rows, tmp_path, capsys):
    study = saved(tmp_path, rows)
    rows.loc[248, "bore"] = 20.5
    for part in (rows[:280], rows[280:310], rows[:0]):
        insert(address, part)
        code, outcome = checked(capsys, study, "--sql", query(SINCE))
        assert code == 2 and "1 row (2026-03-11 08:00:00)" in outcome["error"]
    assert checked(capsys, study, "--sql", query(SINCE), "--conflicts", "replace")[0] == 0
    holds(study, rows[200:310])
    execute(address, "UPDATE readings SET bore = 99 WHERE lot = 49")  # :since has now moved on from these rows.
    assert checked(capsys, study, "--sql", query(SINCE))[0] == 0


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M", "epoch"])
def test_no_row_is_missed_if_sqlite_cannot_compare_its_times(sqlite, query, rng, tmp_path, capsys, spelling):
    rows = plant_rows(rng, start="2026-03-21")  # April begins at row 264.
    if spelling == "epoch":
        stored = rows["time"].astype("datetime64[s]").astype("int64")
        path = query("SELECT datetime(t, 'unixepoch') AS time, lot, bore, length FROM readings WHERE t >= :since")
    else:
        stored = rows["time"].dt.strftime(spelling)
        path = query("SELECT t AS time, lot, bore, length FROM readings WHERE t >= :since")
    insert(sqlite, rows[:300].drop(columns="time").assign(t=stored[:300]))
    assert len(Reading().table(result_of(database_from_environment(), read_query(path)).contents).frame) == 300
    study = saved(tmp_path, rows[20:])
    assert checked(capsys, study, "--sql", path)[0] == 0
    holds(study, rows[220:300])


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_the_case_of_a_columns_name_does_not_matter(sqlite, query, rows, tmp_path, capsys, shape):
    lines = rows[:300] if shape == "wide" else rows[:300].melt("time", NAMES, "tag").sort_values(["time", "tag"])
    mspc.save_study(study_from(lines[lines["time"] < rows["time"][250]].to_csv(index=False)), tmp_path / "s.mspc")
    insert(sqlite, lines.rename(columns=str.upper))
    assert not checked(capsys, tmp_path / "s.mspc", "--sql", query(SINCE))[1]["refused"]
    holds(str(tmp_path / "s.mspc"), rows[200:300])


def test_a_long_result_without_times_is_put_in_the_order_of_its_parts(sqlite, query, rows, tmp_path, capsys):
    lines = rows[:300].assign(part=range(1_000, 1_300)).melt("part", NAMES, "tag").sort_values(["part", "tag"])
    table = Reading().table(lines[:500].to_csv(index=False))
    study = saved(tmp_path, table.frame, reading=Reading(arrangement=table.arrangement))
    insert(sqlite, lines.sample(frac=1, random_state=0))
    assert not checked(capsys, study, "--sql", query(WHOLE))[1]["refused"]
    holds(study, rows[200:300])


def test_rows_in_no_order_are_not_taken_for_a_clock_that_goes_back(sqlite, query, rng):
    rows = plant_rows(rng, start="2026-03-29", step="10min", count=60)  # It is a Sunday on which clocks change.
    insert(sqlite, rows.iloc[[*range(59, 11, -1), 3, 4, 5, 0, 1, 2, *range(6, 12)]])
    contents = result_of(database_from_environment(), read_query(query(WHOLE))).contents
    assert pd.read_parquet(io.BytesIO(contents))["bore"].tolist() == rows["bore"].tolist()


def test_bytes_and_json_are_written_as_postgresql_exports_them(postgresql, query):
    path = query("""SELECT '\\x00ff'::bytea AS raw, '{"ok": true, "by": "Zoë"}'::jsonb AS remark""")
    contents = result_of(database_from_environment(), read_query(path)).contents
    assert pd.read_parquet(io.BytesIO(contents)).iloc[0].tolist() == ["\\x00ff", '{"by": "Zoë", "ok": true}']


def test_a_drivers_error_is_one_line_without_the_parts_of_an_odbc_address(query):
    database = Database(f"postgresql://127.0.0.1?odbc_connect=UID%3D{USER}%3BPWD%3D{{{PASSWORD}}}")
    error = Exception({"S": "ERROR", "M": f"{USER} may not use {PASSWORD}"})  # This is how pg8000 gives an error.
    assert ": … may not use …. Check" in database._query_failure(read_query(query(WHOLE)), error)


def test_sqlite_is_read_while_it_is_written_in_wal_mode_and_again_after_a_lock(
    sqlite, query, rows, tmp_path, capsys, monkeypatch
):
    study = saved(tmp_path, rows)
    insert(sqlite, rows[:300])
    with closing(sqlite3.connect(sqlite.removeprefix("sqlite:///"), isolation_level=None)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        with monkeypatch.context() as patch:
            patch.setenv("MSPC_DATABASE_TIMEOUT", "0.2")
            code, outcome = checked(capsys, study, "--sql", query(SINCE))
        assert code == 2 and "locked" in outcome["error"]
        writer.rollback()
        writer.executescript("PRAGMA journal_mode = WAL; BEGIN EXCLUSIVE; DELETE FROM readings")
        assert checked(capsys, study, "--sql", query(SINCE))[1]["added"] == 50


def test_rows_that_only_the_margin_brings_are_not_held_back(address, query, rows, tmp_path, capsys):
    insert(address, rows[:260])
    study = mspc.load_study(saved(tmp_path, rows))
    for new, n_added in ((rows[240:243], 17), (None, 60)):
        mspc.save_study(replace(study, reference_data=rows[:200].drop(index=195), new_data=new), tmp_path / "s.mspc")
        code, outcome = checked(capsys, tmp_path / "s.mspc", "--sql", query(SINCE.replace(">", ">=")))
        assert (code, outcome["added"]) == (0, n_added) and "Passed over" in " ".join(outcome["notes"])


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize("zone", [None, pytest.param("UTC", marks=pytest.mark.slow), "Europe/Berlin"])
def test_zones_decimals_and_nulls_give_the_study_of_the_same_csv_file(
    address, query, rng, tmp_path, capsys, shape, zone
):
    rows = plant_rows(rng, start="2026-10-14").drop(columns="lot")  # Berlin's clocks go back at row 266.
    rows.loc[[30, 270], "length"] = np.nan
    if zone:
        rows["time"] = rows["time"].dt.tz_localize("UTC").dt.tz_convert(zone)
    first, later = rows[:250], rows[250:]
    types = dict.fromkeys(NAMES, sqlalchemy.Numeric(10, 4))
    if shape == "long":
        first, later = (part.melt("time", var_name="tag").sort_values(["time", "tag"]) for part in (first, later))
        types = {"value": sqlalchemy.Numeric(10, 4)}
    if address.startswith("postgresql"):
        execute(address, f"ALTER DATABASE {DATABASE} SET timezone = '{zone or 'UTC'}'")

    def store(part):
        shuffled = part.sample(frac=1, random_state=0)
        insert(address, shuffled.astype({"time": str}) if "sqlite" in address else shuffled, dtype=types)

    store(first)
    study = study_from(result_of(database_from_environment(), read_query(query(SINCE))).contents)
    expected = study_from(first.to_csv(index=False))
    assert_same_rows(study, expected)

    store(later)
    mspc.save_study(study, tmp_path / "sql.mspc")
    mspc.save_study(expected, tmp_path / "csv.mspc")
    later.to_csv(tmp_path / "later.csv", index=False)
    from_sql = checked(capsys, tmp_path / "sql.mspc", "--sql", query(SINCE))[1]
    from_csv = checked(capsys, tmp_path / "csv.mspc", tmp_path / "later.csv")[1]
    assert from_sql["added"] == 150 and from_sql["episodes"] == from_csv["episodes"] and not from_sql["refused"]
    assert_same_rows(mspc.load_study(tmp_path / "sql.mspc"), mspc.load_study(tmp_path / "csv.mspc"))
    assert checked(capsys, tmp_path / "sql.mspc", "--sql", query(SINCE))[1]["added"] == 0


@pytest.mark.parametrize(
    ("study_zone", "stored_zone"), [("Asia/Tokyo", "America/Chicago"), ("America/Chicago", "Asia/Tokyo")]
)
def test_no_row_is_missed_if_the_database_keeps_another_zone(
    sqlite, query, rng, tmp_path, capsys, study_zone, stored_zone
):
    rows = plant_rows(rng, start="2026-01-05", step="min")
    rows["time"] = rows["time"].dt.tz_localize(study_zone)
    study = saved(tmp_path, rows)
    insert(sqlite, rows[:300].assign(time=rows["time"].dt.tz_convert(stored_zone).map(pd.Timestamp.isoformat)))
    assert checked(capsys, study, "--sql", query(SINCE))[1]["added"] == 50
    holds(study, rows[200:300])


def test_rows_without_times_are_put_in_the_order_of_their_numbers(address, query, rows, tmp_path, capsys):
    rows = rows[NAMES].assign(part=range(1_000, 1_400))
    study = saved(tmp_path, rows)
    insert(address, rows[:300].sample(frac=1, random_state=0))
    assert checked(capsys, study, "--sql", query(WHOLE))[0] == 0
    holds(study, rows[200:300])
    assert (
        "has no column of times" in checked(capsys, study, "--sql", query(f"{WHOLE} WHERE part > :since"))[1]["error"]
    )


def test_what_was_true_only_of_the_studys_files_does_not_apply(sqlite, query, rows, tmp_path, capsys):
    reading = Reading(decimal=",", header_row=3, arrangement=mspc.Arrangement(order="reverse", time="time"))
    study = saved(tmp_path, rows, reading=reading)
    insert(sqlite, rows[:300].astype({"bore": str}))
    assert checked(capsys, study, "--sql", query(WHOLE))[0] == 0
    holds(study, rows[200:300])


def test_a_word_among_sqlites_numbers_is_an_emptied_reading(sqlite, query, rows, tmp_path, capsys):
    study = saved(tmp_path, rows)
    insert(sqlite, rows[:260])
    execute(sqlite, "UPDATE readings SET bore = 'Bad' WHERE rowid = 256")
    code, outcome = checked(capsys, study, "--sql", query(SINCE))
    assert (code, outcome["added"]) == (0, 10) and "Bad" in " ".join(outcome["warnings"])
    rows.loc[255, "bore"] = np.nan
    holds(study, rows[200:260])


def test_colons_and_semicolons_in_comments_and_text_are_only_text(address, query, rows, tmp_path, capsys):
    insert(address, rows[:260])
    cast = "::timestamp" if address.startswith("postgresql") else ""
    text = f"""-- It's from :then; see /* below */
        WITH recent AS (SELECT * FROM readings WHERE time > :since{cast} AND 'a:b; :c 100%' LIKE '%:c%')
        SELECT * FROM recent; -- the end"""
    assert checked(capsys, saved(tmp_path, rows), "--sql", query(text))[1]["added"] == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DELETE FROM readings", "must hold one SELECT"),
        ("SELECT 1; COMMIT; DELETE FROM readings", "must hold one SELECT"),
        ("", "must hold one SELECT"),
        ("WITH gone AS (DELETE FROM readings RETURNING *) SELECT * FROM gone", "could not run"),
        ("WITH one AS (SELECT 1) DELETE FROM readings", "could not run"),
        ("SELECT * FROM nowhere", "nowhere"),
        ("SELECT time, bore FROM readings", "length"),
        ("SELECT time, bore, length, bore FROM readings", "several columns named “bore”"),
        ("SELECT a.* FROM readings a, readings b", "more than 1,000 rows"),
    ],
)
def test_a_bad_query_exits_with_2_and_changes_nothing(
    address, query, rows, tmp_path, capsys, monkeypatch, text, message
):
    monkeypatch.setattr(bounds, "MAX_ROWS", 1_000)
    study = saved(tmp_path, rows)
    insert(address, rows[:300])
    code, outcome = checked(capsys, study, "--sql", query(text))
    assert code == 2 and message in outcome["error"]
    assert_no_address_in(str(outcome))
    assert execute(address, "SELECT count(*) FROM readings") == [(300,)]
    holds(study, rows[200:250])
    code, outcome = checked(capsys, study, "--sql", query(SINCE))
    assert (code, outcome["added"], outcome["state"]) == (0, 50, "in control")


def test_a_part_of_the_address_is_hidden_in_the_servers_own_error(postgresql, query, rows, tmp_path, capsys):
    text = "SELECT CAST(current_user || ' at ' || current_database() AS integer)"
    assert '"… at …"' in checked(capsys, saved(tmp_path, rows), "--sql", query(text))[1]["error"]


def test_a_function_cannot_write_either(postgresql, query, rows, tmp_path, capsys):
    execute(postgresql, "CREATE SEQUENCE tickets")
    error = checked(capsys, saved(tmp_path, rows), "--sql", query("SELECT nextval('tickets')"))[1]["error"]
    assert "read-only transaction" in error


@pytest.mark.slow
def test_a_slow_query_is_given_up(address, query, rows, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MSPC_DATABASE_TIMEOUT", "0.3")
    insert(address, rows[:1])
    endless = "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n) SELECT max(k) FROM n"
    code, outcome = checked(capsys, saved(tmp_path, rows), "--sql", query(endless))
    assert code == 2 and "did not answer “line.sql” within 0.3 seconds" in outcome["error"]


def test_a_server_that_never_answers_is_given_up(query, rows, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MSPC_DATABASE_TIMEOUT", "0.3")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MSPC_DATABASE_URL", f"postgresql://{USER}@127.0.0.1:{silent.getsockname()[1]}/{DATABASE}")
        assert "did not answer" in checked(capsys, saved(tmp_path, rows), "--sql", query(WHOLE))[1]["error"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (PASSWORD, f"{PASSWORD}x", "refused the login"),
        (DATABASE, f"{DATABASE}x", "no database of that name"),
        ("postgresql://", "postgresql:/", "is not a database address"),
        ("127.0.0.1:", "127.0.0.1:x", "is not a database address"),
        ("postgresql", "postgresqx", "not known"),
        ("postgresql", "postgresql+pg8000", "pip install 'pg8000'"),
        (DATABASE, f"{DATABASE}?{PASSWORD}=1", "check MSPC_DATABASE_URL"),
    ],
)
def test_a_wrong_address_is_explained_but_never_shown(
    postgresql, query, rows, tmp_path, capfd, monkeypatch, old, new, message
):
    monkeypatch.setitem(sys.modules, "pg8000", None)
    monkeypatch.setenv("MSPC_DATABASE_URL", postgresql.replace(old, new))
    study = saved(tmp_path, rows)
    assert commands.run("check", [study, "--sql", str(query(WHOLE))]) == 2
    printed = "".join(capfd.readouterr())
    assert message in printed
    assert_no_address_in(printed + repr(vars(mspc.load_study(study))))


def test_a_mistyped_sqlite_path_makes_no_file(sqlite, query, rows, tmp_path, capsys):
    code, outcome = checked(capsys, saved(tmp_path, rows), "--sql", query(WHOLE))
    assert code == 2 and "cannot be opened" in outcome["error"] and not list(tmp_path.glob(f"{DATABASE}*"))
    assert_no_address_in(str(outcome))


@pytest.mark.parametrize("command", ["check", "watch"])
def test_what_is_missing_is_named(query, rows, tmp_path, capsys, monkeypatch, command):
    def error(*arguments):
        assert commands.run(command, [saved(tmp_path, rows), *map(str, arguments)]) == 2
        return capsys.readouterr().err

    monkeypatch.delenv("MSPC_DATABASE_URL", raising=False)
    assert "Set MSPC_DATABASE_URL" in error("--sql", query(WHOLE))
    monkeypatch.setenv("MSPC_DATABASE_URL", "sqlite:///plant.db")
    assert "“absent.sql” cannot be opened" in error("--sql", tmp_path / "absent.sql")
    assert "not both" in error("--sql", query(WHOLE), tmp_path / "today.csv")
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    assert "pip install '.[sql]'" in error("--sql", query(WHOLE))


def test_watch_outlasts_a_restart_of_the_server(server, postgresql, query, rows, tmp_path, capfd):
    study = saved(tmp_path, rows)
    watcher = QueryWatcher(place_of(study), query(SINCE))
    insert(postgresql, rows[:300])
    watcher.poll()
    saved_at = Path(study).stat().st_mtime_ns
    watcher.poll()
    assert Path(study).stat().st_mtime_ns == saved_at

    server.stop()
    try:
        watcher.poll()
        long_ago = tuple((datetime.now(UTC) - timedelta(minutes=20 - k)).isoformat() for k in range(5))
        mspc.save_study(replace(mspc.load_study(study), arrivals=long_ago), study)
        watcher.poll()
        watcher.poll()
    finally:
        server.start()
    printed = capfd.readouterr()
    assert printed.err.count("cannot be reached") == 1 and printed.out.count("Data has stopped:") == 1
    assert [message.event for message in mspc.load_study(study).outbox.unsent] == ["stopped"]

    insert(postgresql, rows[300:])
    watcher.poll()
    holds(study, rows[200:])
    assert mspc.status(mspc.load_study(study)).state == "alarm"
    assert_no_address_in("".join([*printed, *capfd.readouterr()]))


def test_a_connection_that_is_cut_during_a_query_is_reported(server, postgresql, query, rows, tmp_path, capfd):
    code, outcome = checked(
        capfd, saved(tmp_path, rows), "--sql", query("SELECT pg_terminate_backend(pg_backend_pid())")
    )
    assert code == 2 and "connection to the database was lost" in outcome["error"]


def test_the_watch_command_polls_the_query(sqlite, query, rows, tmp_path, monkeypatch):
    study = saved(tmp_path, rows)
    insert(sqlite, rows[:260])
    arrivals = [rows[260:270], rows[270:280]]

    def next_rows(seconds):
        if not arrivals:
            raise KeyboardInterrupt
        insert(sqlite, arrivals.pop(0))

    monkeypatch.setattr(time, "sleep", next_rows)
    assert commands.run("watch", [study, "--sql", str(query(SINCE))]) == 0
    holds(study, rows[200:280])


@pytest.fixture
def queries(tmp_path, monkeypatch):
    folder = tmp_path / "queries"
    folder.mkdir()
    (folder / "line 3.sql").write_text(f"{WHOLE} WHERE time >= :since ORDER BY bore")
    (folder / "broken.sql").write_text("SELECT * FROM nowhere")
    (folder / "notes.txt").write_text(WHOLE)
    monkeypatch.setenv("MSPC_QUERIES", str(folder))


def test_the_data_page_offers_a_database_only_if_the_server_has_one_and_its_queries(sqlite, queries, monkeypatch):
    assert "From a database" in start(page="data").button_group[0].options
    monkeypatch.delenv("MSPC_QUERIES")
    assert "From a database" not in start(page="data").button_group[0].options


def test_a_study_is_set_up_from_a_query_and_then_fed_by_it(address, queries, rows, tmp_path, capsys):
    insert(address, rows[:300].drop(columns="lot"))
    app = start(page="data")
    app = run(app.button_group[0].set_value("From a database"))
    assert app.selectbox[0].options == ["broken.sql", "line 3.sql"] and not app.text_area and not app.text_input
    app = run(app.selectbox[0].set_value("broken.sql"))
    assert "nowhere" in app.error[0].value
    assert_no_address_in(words(app))

    app = run(app.selectbox[0].set_value("line 3.sql"))
    assert "Read 300 rows and 2 measurement columns." in words(app)
    app = run(app.date_input[0].set_value(rows["time"][48].date()))
    assert "Read 252 rows" in words(app)
    press(app, "Use this data")
    [saved_study] = (path.name for path in (tmp_path / "studies").iterdir() if not path.name.startswith("."))
    insert(address, rows[300:].drop(columns="lot"))
    code, outcome = checked(capsys, saved_study, "--sql", tmp_path / "queries" / "line 3.sql")
    assert (code, outcome["added"], outcome["study"]) == (1, 100, "line 3")
    saved_files = b"".join(path.read_bytes() for path in (tmp_path / "studies").rglob("*") if path.is_file())
    assert_no_address_in(saved_files.decode("latin-1"))


def historian_lines(rng):
    """Tags with their own times, which are put on a grid."""
    midnight = pd.Timestamp("2026-03-01")
    tags = []
    for level, (tag, seconds) in enumerate({"flow": 600, "oven": 600, "level": 1_500}.items()):
        offsets = np.arange(0, 200_000, seconds) + rng.integers(0, 200, len(range(0, 200_000, seconds)))
        values = (50 * level + rng.uniform(-1, 1, len(offsets))).round(3)
        tags.append(pd.DataFrame({"time": midnight + pd.to_timedelta(offsets, "s"), "tag": tag, "value": values}))
    return pd.concat(tags).sort_values("time", ignore_index=True), {}


def inspection_lines(rng):
    """A line for each feature of a part, measured some minutes apart."""
    lines = plant_rows(rng, count=330, step="37min").assign(part=[f"P{number}" for number in range(330)])
    lines = lines.melt(["time", "part"], NAMES, var_name="feature")
    lines["time"] += pd.to_timedelta(np.where(lines["feature"] == "length", 20, 0), "min")
    return lines.sort_values("time", ignore_index=True), {}


def lots(rng):
    rows = plant_rows(rng, count=330, step="13min")
    return rows, {"subgroup": "lot"}


def batch_samples(rng):
    rows = simulated_batches(22, lengths=(4, 8, 6), jitter=1)
    rows["time"] = pd.Timestamp("2026-03-01") + pd.to_timedelta(60 * rows["batch"] * 5 + 9 * rows["sample"], "min")
    return rows, {"subgroup": "batch", "phase": "phase", "chart_type": "batch"}


@pytest.mark.slow
@pytest.mark.parametrize("make", [historian_lines, inspection_lines, lots, batch_samples])
def test_since_may_cut_through_a_row_or_a_subgroup_without_harm(sqlite, query, rng, tmp_path, capsys, make):
    """The expected study reads the whole table each time."""
    lines, choices = make(rng)
    cuts = np.linspace(0.8 * len(lines), len(lines), 8).astype(int)
    insert(sqlite, lines[: cuts[0]])
    contents = result_of(database_from_environment(), read_query(query(WHOLE))).contents
    first = Reading().table(contents).frame
    n_reference = int((first["batch"] <= 12).sum()) if "batch" in first else 150
    for name in ("since", "whole"):
        mspc.save_study(replace(study_from(contents, n_reference), **choices), tmp_path / name)
    for begin, end in pairwise(cuts):
        insert(sqlite, lines[begin:end])
        for name, text in (("since", SINCE), ("whole", WHOLE)):
            assert not checked(capsys, tmp_path / name, "--sql", query(text))[1]["refused"]
    ours, expected = (mspc.load_study(tmp_path / name).new_data.frame for name in ("since", "whole"))
    pd.testing.assert_frame_equal(ours, expected)
    assert len(ours) > len(first) - n_reference + 30

"""Workbooks with far cells and durations. The values are simulated, and written by openpyxl and odfpy."""

import io
import json
import os
import subprocess
import sys
import zipfile
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from mspc_core import InputError, read_table
from mspc_core.tables import bounds

EXPORTS = Path(__file__).parents[3] / "fixtures" / "exports"
VALUES = np.random.default_rng(0).normal(size=(50, 2)).round(3)
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import mspc_core as mspc
found = {}
for path in sys.argv[1:]:
    try:
        table = mspc.read_table(path)
        found[path] = [table.frame.shape, " ".join(table.notes)]
    except mspc.InputError as error:
        found[path] = [None, str(error)]
print(json.dumps(found))
"""


def workbook(rows, cells=(), other=(), formats=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for name in cells:
        book.active[name] = "x"
    for letter, code in formats:
        for cell in book.active[letter]:
            cell.number_format = code
    if other:
        sheet = book.create_sheet("scratch", 0)
        for name in other:
            sheet[name] = 1
    book.save(out)
    return out.getvalue()


def edited(data, old, new):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return out.getvalue()


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    pytest.importorskip("resource")
    rows, folder = [["a", "b"], *VALUES.tolist()], tmp_path_factory.mktemp("books")
    block = [f"CQ{row}" for row in range(1_000_000, 1_000_030)]
    files = {path.name[:3]: path.read_bytes() for path in EXPORTS.glob("14*")}
    gap = b'"1048000"><table:table-cell'
    files |= {
        "filled": edited(files["14c"], gap, gap + b' table:number-columns-repeated="90" office:value="1"'),
        "two": workbook(rows, ["XFD2", "A1048576"]),
        "untrue size": edited(workbook(rows, ["CQ999999"]), b"A1:CQ999999", b"A1:B51"),
        "block": workbook(rows, block),
        "block elsewhere": workbook(rows, other=["A1", *block]),
        "repeated": edited(
            files["14c"], b'office:value="1"/>', b'office:value="1" table:number-columns-repeated="99"/>'
        ),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)
    command, env = [sys.executable, "-c", CAPPED, *(str(folder / name) for name in files)], os.environ.copy()
    done = subprocess.run(command, env=env | {"OPENBLAS_NUM_THREADS": "1"}, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return {Path(path).name: result for path, result in json.loads(done.stdout).items()}


@pytest.mark.parametrize(
    ("case", "shape", "words"),
    [
        ("14a", [50, 3], "cell CQ1048576"),
        ("14b", [50, 3], "cell IV65536"),
        ("14c", [50, 3], "cell ALM1048051"),
        ("14d", [50, 3], "Read the sheet “Sheet”"),
        ("two", [50, 2], "cells XFD2 and A1048576"),
        ("untrue size", [50, 2], "cell CQ999999"),
        ("block", None, "reaches CQ1000029"),
        ("block elsewhere", [50, 2], "“scratch” was not read"),
        ("repeated", None, "reaches APG1048051"),
        ("filled", None, "reaches CL1048050"),
    ],
)
def test_far_cells_are_named_within_two_gigabytes(capped, case, shape, words):
    assert capped[case][0] == shape
    assert words in capped[case][1]


@pytest.mark.parametrize("code", ["[h]:mm:ss", "mm:ss"])
def test_durations_are_seconds(code):
    seconds = np.random.default_rng(1).integers(80, 100, 30).tolist()
    table = read_table(workbook([["cycle"], *([timedelta(seconds=s)] for s in seconds)], formats=[("A", code)]))
    assert table.frame["cycle"].tolist() == seconds
    assert table.units == {"cycle": "s"}


@pytest.mark.parametrize("clock", [time, lambda hour: timedelta(hours=hour)])
def test_times_of_day_are_not_durations(clock):
    rows = [[date(2025, 5, 13), clock(hour), VALUES[hour, 0]] for hour in range(24)]
    table = read_table(workbook([["day", "at", "bore"], *rows]))
    assert table.variables == ["bore"]
    assert table.frame["day"].dt.hour.tolist() == list(range(24))


def test_one_byte_too_many_is_told_apart_from_the_limit():
    with pytest.raises(InputError, match="is just over 1,000 MB, and the limit is 1,000 MB"):
        bounds.check_bytes(bounds.MAX_FILE_BYTES + 1)

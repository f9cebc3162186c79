"""Names in legacy code pages. The expected names are those that Python's codecs encoded."""

import pytest

import mspc_core as mspc
from mspc_core.rows.reading import Reading
from mspc_core.tables.formats.encodings import ENCODINGS, likely_encodings
from tests.exports import EXPORTS, read

HEADERS = (EXPORTS.parent / "headers_by_code_page.txt").read_text(encoding="utf-8").splitlines()
ROWS = "12,5;3,25;7,1\n12,7;3,21;7,4\n"


def is_guessed(line):
    """Return whether the first encoding that can decode a file with this header gives its names back."""
    encoding, header = line.split(" ", 1)
    contents = f"{header}\n{ROWS}".encode(encoding)
    for candidate in likely_encodings(contents):
        try:
            return contents.decode(candidate).startswith(header)
        except UnicodeError:
            continue
    return False


@pytest.mark.parametrize(("case", "name"), [("47a", "용탕온도"), ("47b", "外徑"), ("50c", "温度")])
def test_east_asian_names(case, name):
    table = read(case)
    assert name in table.variables
    assert table.doubts == ("encoding",)


def test_every_western_header_is_guessed():
    assert [line for line in HEADERS if line.startswith("cp1252") and not is_guessed(line)] == []


def test_most_other_headers_are_guessed():
    missed = [line for line in HEADERS if not is_guessed(line)]
    assert len(missed) <= len(HEADERS) / 10, missed


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_offered_encoding_can_be_chosen(encoding):
    assert mspc.read_table(f"a;b;c\n{ROWS}".encode(encoding), encoding=encoding).variables == ["a", "b", "c"]


@pytest.mark.parametrize("encoding", ["cp1250", "cp1252"])
def test_a_later_file_gets_the_names_of_the_loaded_one(encoding):
    # A study may have been saved with names that were garbled, and its files must still match them.
    contents = f"Przepływ;Prąd;Moc\n{ROWS}".encode("cp1250")
    first = mspc.read_table(contents, encoding=encoding)
    assert Reading().read(contents, mspc.Dataset.from_table(first, "first")).variables == first.variables


def test_a_measuring_machines_file_in_chinese():
    text = "K0100 2\nK1001 P\nK2002/1 外径\nK2002/2 长度\n10.1\x0f20.2\n10.3\x0f20.1\n"
    table = mspc.read_table(text.encode("gb18030"))
    assert table.variables == ["外径", "长度"]
    assert table.doubts == ("encoding",)

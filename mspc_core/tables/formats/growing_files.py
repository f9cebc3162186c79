"""A text file that is still being written, whose last line may be half there."""

import codecs

from . import parquet
from .packed import GZIP
from .workbook import is_workbook

_COMPARED, _TAIL = 30, 200_000  # lines, found in so many bytes
_BUFFER = 512  # a writer that flushes whole buffers leaves a multiple of this many bytes
QUIET, ABANDONED = 10.0, 60.0  # seconds without a change, after which a last line is more likely to be whole


def whole_lines(contents: bytes, still: float) -> bytes:
    """The contents less a last line that has no end, unless that looks whole and the file has been `still` a while."""
    if is_workbook(contents) or contents.startswith(GZIP) or parquet.recognises(contents[:4096]):
        return contents
    end = max(contents.rfind(b"\n"), contents.rfind(b"\r")) + 1
    end += bool(end) and contents.startswith(codecs.BOM_UTF16_LE)
    last, lines = contents[end:], contents[max(end - _TAIL, 0) : end].replace(b"\0", b"").splitlines()[1:]
    last, lines = last.replace(b"\0", b"").strip(), [line.strip() for line in lines[-_COMPARED:] if line.strip()]
    if not last or still < QUIET:
        return contents[:end] if last else contents
    mark = next((each for each in (b"\t", b";", b",", b"|") if lines and all(each in line for line in lines)), None)
    cells, others = last.split(mark), [line.split(mark) for line in lines]
    has_cells = len(cells) >= min(map(len, others), default=0)
    long_enough = len(cells[-1]) >= min((len(each[-1]) for each in others if each[-1]), default=0)
    return contents if has_cells and (long_enough or still >= ABANDONED and len(contents) % _BUFFER) else contents[:end]

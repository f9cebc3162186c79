"""A chart whose points are judged against several references: by stage, and by product or machine."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.cache import cached
from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Ints, check_whole
from ...charts.chart import Chart, no_flags
from ...charts.dispersion.cause import Cause
from ...charts.dispersion.chart import DispersionChart, with_causes
from ...charts.stitched import stitched
from ...diagnosis.verdict.statement import Verdict, with_whole_data_positions
from ...rows.labels import Labels
from ..new_data import NewData
from ..segments import Segment
from .scheme import Finding, Piece, Scheme


class Location(NamedTuple):
    """Where a point of the whole chart lies: its segment, that segment's chart, and its position in that chart."""

    segment: Segment
    piece: Piece
    point: int


class _Drawing(NamedTuple):
    """The pieces that can be drawn, by their segment's position; why any other point is not; and notes on that."""

    pieces: dict[int, Piece]
    flags: np.ndarray
    notes: tuple[str, ...]


def _last_place(piece: Piece) -> int:
    """Return the position of a piece's last point in the whole chart, or 0 if it has no points."""
    return int(piece.places[-1]) if len(piece.places) else 0


@dataclass(frozen=True)
class Staged(Scheme):
    """One chart that is stitched from a chart for each reference.

    `schemes` has the chart of each of the `segments`. `plotted` forms the whole chart's points or blocks.
    """

    segments: tuple[Segment, ...]
    schemes: tuple[Scheme, ...]
    plotted: NewData

    @property
    def role(self) -> str:  # type: ignore[override]
        """The role that all the segments' charts share."""
        return self.schemes[0].role

    @property
    def _latest(self) -> Scheme:
        """The chart that holds the last point."""
        return max(self.pieces(), key=_last_place).scheme

    @property
    def name(self) -> str:
        """The latest chart's name in the alarm log."""
        return self._latest.name

    @property
    def wanted_rate(self) -> float:
        """The latest chart's target rate of false alarms per point."""
        return self._latest.wanted_rate

    def description(self) -> str:
        """Describe the latest chart, for the report."""
        return self._latest.description()

    def views(self) -> tuple[str, ...]:
        """Return the explanations that the latest chart offers."""
        return self._latest.views()

    def by_chance(self) -> str:
        """Say how many false alarms to expect over all the segments, or return ""."""
        return "" if self._latest.alarms_come_in_runs else super().by_chance()

    @cached()
    def labels(self, label: str | None) -> Labels:
        """Return the names of the whole chart's points or blocks."""
        if self.plotted.subgroup == self.new.subgroup:
            return self.new.labels(label)
        return Labels(self.new.rows(), self.plotted.points(), self.new.subgroup, label, blocks=True)

    def _places(self, segment: Segment, segment_points: Grouping) -> Ints:
        """Return the positions in the whole chart of the points that lie wholly in the segment's shown rows."""
        is_shown = segment_points.bounds[1:] <= segment.shown
        first_rows = segment.whole_rows[segment_points.first_rows[is_shown]]
        return self.plotted.points().codes()[first_rows]

    @cached()
    def _drawn(self) -> _Drawing:
        """Draw each segment's chart. If none can be drawn, raise the first one's `InputError`."""
        points = self.plotted.points()
        point_of_row = points.codes()
        flags = no_flags(len(points))
        flags[:] = "cut short by a new stage"
        pieces = {}
        notes = []
        refusals = []
        for position, (segment, scheme) in enumerate(zip(self.segments, self.schemes, strict=True)):
            try:
                if not segment.reference_data.exists and self.reference_data.exists:
                    raise InputError(
                        "The reference data has no such rows. Add some, or use a period of new data as the reference."
                    )
                pieces[position] = Piece(scheme, self._places(segment, scheme.chart().points))
            except InputError as error:
                name = f"{self.new.by} {segment.value}" if self.new.by else "this stage"
                flags[point_of_row[segment.whole_rows[: segment.shown]]] = f"no reference for {name}"
                notes.append(f"Not charted: {name}. {error}")
                refusals.append(error)
        if not pieces:
            raise refusals[0]
        return _Drawing(pieces, flags, tuple(dict.fromkeys(notes)))

    def pieces(self) -> tuple[Piece, ...]:
        """Return the segments' charts that can be drawn."""
        return tuple(self._drawn().pieces.values())

    def refusals(self) -> tuple[str, ...]:
        """Return a sentence on each segment that cannot be charted."""
        return self._drawn().notes

    @cached()
    def chart(self) -> Chart:
        """Return the segments' charts, stitched into one."""
        pieces = sorted(self.pieces(), key=_last_place)
        placed = [(piece.scheme.chart(), piece.places) for piece in pieces]
        chart = stitched(placed, self.plotted.points(), self._drawn().flags)
        latest = pieces[-1].scheme.chart()
        if isinstance(latest, DispersionChart):
            return with_causes(chart, latest.variables, self._cause)
        return chart

    @cached()
    def plain(self) -> Chart | None:
        """Return the stitched standard charts, or None if every segment's chart is standard already."""
        pieces = self.pieces()
        standard_charts = [piece.scheme.plain() for piece in pieces]
        if not any(standard_charts):
            return None
        placed = [
            (standard or piece.scheme.chart(), piece.places)
            for standard, piece in zip(standard_charts, pieces, strict=True)
        ]
        return stitched(placed, self.plotted.points(), self._drawn().flags)

    def locate(self, point: int) -> Location:
        """Return where a point of the whole chart lies, or raise `InputError` if it is not charted."""
        drawing = self._drawn()
        for position, piece in drawing.pieces.items():
            local_point = int(np.searchsorted(piece.places, point))
            if local_point < len(piece.places) and piece.places[local_point] == point:
                return Location(self.segments[position], piece, local_point)
        raise InputError(f"That point is not charted ({drawing.flags[point]}). Choose another.")

    def _locate_run(self, first: int, last: int) -> tuple[Location, int]:
        """Return where a run of points begins, and the position of its last point in that same segment."""
        start = self.locate(first)
        local_last = int(np.searchsorted(start.piece.places, last, side="right")) - 1
        return start, max(local_last, start.point)

    def _cause(self, first: int, last: int) -> Cause:
        start, local_last = self._locate_run(first, last)
        chart = start.piece.scheme.chart()
        assert isinstance(chart, DispersionChart)
        return chart.cause(start.point, local_last)

    def _in_whole(self, segment: Segment, verdict: Verdict) -> Verdict:
        """Renumber a segment's diagnosis with the points and rows of the whole study."""
        last_of_product = max(other.whole_points[-1] for other in self.segments if other.value == segment.value)
        return with_whole_data_positions(verdict, segment.whole_points, segment.whole_rows, int(last_of_product))

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """Return the diagnosis of a point against its own reference. All positions are those of the whole study."""
        at = check_whole("at", at, 0, len(self.plotted.points()) - 1)
        segment, piece, local_point = self.locate(at)
        local_span = None
        if span is not None:
            start, stop = np.searchsorted(segment.whole_points, [span[0], span[1] + 1]).tolist()
            local_span = (start, stop - 1)
        return self._in_whole(segment, piece.scheme.verdict(local_point, local_span))

    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """Return the finding of the segment in which these alarms begin, led by the name of its product."""
        start, local_last = self._locate_run(first, last)
        finding = start.piece.scheme.finding(start.point, local_last, label)
        if finding.verdict:
            finding = self.finding_from(self._in_whole(start.segment, finding.verdict), label)
        prefix = f"{self.new.by} {start.segment.value}: " if self.new.by else ""
        return replace(finding, summary=prefix + finding.summary, sentence=prefix + finding.sentence)

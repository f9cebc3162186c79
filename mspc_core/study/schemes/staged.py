"""A chart whose points are judged against several references: by stage, and by product or machine."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.cache import cached
from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Ints, check_whole
from ...charts.chart import Chart, no_flags
from ...charts.dispersion.cause import Cause
from ...charts.dispersion.chart import DispersionChart, with_causes
from ...charts.stitched import stitched
from ...diagnosis.verdict.statement import Verdict, relocated
from ...rows.labels import Labels
from ..new_data import NewData
from ..segments import Segment
from .scheme import Finding, Piece, Scheme


@dataclass(frozen=True)
class Staged(Scheme):
    """`schemes` has a plain chart for each of the `segments`. `plotted` forms this chart's points or blocks."""

    segments: tuple[Segment, ...]
    schemes: tuple[Scheme, ...]
    plotted: NewData

    @property
    def role(self) -> str:  # type: ignore[override]
        return self.schemes[0].role

    @property
    def _latest(self) -> Scheme:
        return max(self.pieces(), key=lambda piece: piece.places[-1:].sum()).scheme

    @property
    def name(self) -> str:
        return self._latest.name

    @property
    def wanted_rate(self) -> float:
        return self._latest.wanted_rate

    def description(self) -> str:
        return self._latest.description()

    def views(self) -> tuple[str, ...]:
        return self._latest.views()

    def by_chance(self) -> str:
        return "" if self._latest.alarms_come_in_runs else super().by_chance()

    @cached()
    def labels(self, label: str | None) -> Labels:
        if self.plotted.subgroup == self.new.subgroup:
            return self.new.labels(label)
        return Labels(self.new.rows(), self.plotted.points(), self.new.subgroup, label, blocks=True)

    def _places(self, segment: Segment, own: Grouping) -> Ints:
        """Of the points that lie wholly in the segment's own rows."""
        inside = own.bounds[1:] <= segment.shown
        return self.plotted.points().codes()[segment.whole_rows[own.first_rows[inside]]]

    @cached()
    def _drawn(self) -> tuple[dict[int, Piece], np.ndarray, tuple[str, ...]]:
        """By segment, the pieces that can be drawn; then why each other point is not, and notes on that."""
        points, pieces, notes, refusals = self.plotted.points(), {}, [], []
        flags, codes = no_flags(len(points)), points.codes()
        flags[:] = "cut short by a new stage"
        for k, (segment, scheme) in enumerate(zip(self.segments, self.schemes, strict=True)):
            try:
                if not segment.reference_data.exists and self.reference_data.exists:
                    raise InputError(
                        "The reference data has no such rows. Add some, or use a period of new data as the reference."
                    )
                pieces[k] = Piece(scheme, self._places(segment, scheme.chart().points))
            except InputError as error:
                which = f"{self.new.by} {segment.value}" if self.new.by else "this stage"
                flags[codes[segment.whole_rows[: segment.shown]]] = f"no reference for {which}"
                notes.append(f"Not charted: {which}. {error}")
                refusals.append(error)
        if not pieces:
            raise refusals[0]
        return pieces, flags, tuple(dict.fromkeys(notes))

    def pieces(self) -> tuple[Piece, ...]:
        return tuple(self._drawn()[0].values())

    def refusals(self) -> tuple[str, ...]:
        return self._drawn()[2]

    @cached()
    def chart(self) -> Chart:
        pieces = sorted(self.pieces(), key=lambda piece: piece.places[-1:].sum())
        chart = stitched(
            [(piece.scheme.chart(), piece.places) for piece in pieces], self.plotted.points(), self._drawn()[1]
        )
        lead = pieces[-1].scheme.chart()
        return with_causes(chart, lead.variables, self._cause) if isinstance(lead, DispersionChart) else chart

    @cached()
    def plain(self) -> Chart | None:
        charts = [(piece.scheme.plain(), piece) for piece in self.pieces()]
        if not any(chart for chart, _ in charts):
            return None
        pieces = [(chart or piece.scheme.chart(), piece.places) for chart, piece in charts]
        return stitched(pieces, self.plotted.points(), self._drawn()[1])

    def locate(self, point: int) -> tuple[Segment, Piece, int]:
        """The segment that a point is in, and its position there."""
        for k, piece in self._drawn()[0].items():
            own = int(np.searchsorted(piece.places, point))
            if own < len(piece.places) and piece.places[own] == point:
                return self.segments[k], piece, own
        raise InputError(f"That point is not charted ({self._drawn()[1][point]}). Choose another.")

    def _run(self, first: int, last: int) -> tuple[Segment, Scheme, int, int]:
        segment, piece, own = self.locate(first)
        return segment, piece.scheme, own, max(int(np.searchsorted(piece.places, last, side="right")) - 1, own)

    def _cause(self, first: int, last: int) -> Cause:
        _, scheme, *run = self._run(first, last)
        chart = scheme.chart()
        assert isinstance(chart, DispersionChart)
        return chart.cause(*run)

    def _in_whole(self, segment: Segment, verdict: Verdict) -> Verdict:
        points = segment.whole_points
        last = max(other.whole_points[-1] for other in self.segments if other.value == segment.value)
        return relocated(verdict, points, segment.whole_rows, int(last))

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        segment, piece, own = self.locate(check_whole("at", at, 0, len(self.plotted.points()) - 1))
        if span is not None:
            first, stop = np.searchsorted(segment.whole_points, [span[0], span[1] + 1]).tolist()
            span = first, stop - 1
        return self._in_whole(segment, piece.scheme.verdict(own, span))

    def finding(self, first: int, last: int, label: str | None) -> Finding:
        segment, scheme, own_first, own_last = self._run(first, last)
        found = scheme.finding(own_first, own_last, label)
        if found.verdict:
            found = self.finding_from(self._in_whole(segment, found.verdict), label)
        whose = f"{self.new.by} {segment.value}: " if self.new.by else ""
        return replace(found, summary=whose + found.summary, sentence=whose + found.sentence)

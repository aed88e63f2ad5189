"""`method = "robust"`: carry each block of frames from values to scores, verdict and events."""

import numpy as np

from agent.detect.arrays import Floats, Mask, fill_forward
from agent.detect.buffer import Sample
from agent.detect.conformal.scaling import Scaler
from agent.detect.engine import Block
from agent.detect.event import Event
from agent.detect.frames.band import normal_of
from agent.detect.frames.decision import Decision
from agent.detect.frames.explain import explain
from agent.detect.frames.fitting import fit_scorer
from agent.detect.frames.learning_warnings import learning_warnings
from agent.detect.frames.regression import MOST_LAGS
from agent.detect.frames.report import Report, cleared, event_of, stuck_events
from agent.detect.frames.stuck import Repeats
from agent.detect.frames.views import Views
from agent.detect.normal import Normal
from agent.detect.settings import Settings

REVIEW = 32
"""A standing alarm is looked at afresh after each this many frames, and from that many."""

_KEPT = REVIEW + MOST_LAGS
_FAMILIAR = 4
"""Within this many standard deviations, a frozen value is no change of level."""


class RobustEngine:
    __slots__ = (
        "gaps", "judge", "names", "next_frame", "recent", "repeats", "report", "scaler", "scorer",
        "stuck", "until_review", "warnings",
    )  # fmt: skip

    def __init__(self, sample: Sample, repeats: Repeats, settings: Settings) -> None:
        self.names = settings.channels
        is_context = np.array([name in settings.context for name in self.names])
        frames = int(sample.positions[-1]) + 1
        self.scaler = Scaler(sample.rows)
        self.scorer, clean, scores = fit_scorer(sample, self.scaler, is_context)
        views = Views(clean, self.scorer, sample.positions)
        self.judge = Decision(views, scores, settings)
        self.repeats = repeats
        repeats.set_limits(~is_context, sample.rows)
        # The last frames kept may be old, so the first scores do not lean on them.
        self.recent: Floats = np.tile(self.scaler.centre, (_KEPT, 1))
        self.gaps: Mask | None = np.ones(self.recent.shape, dtype=bool)
        self.report: Report | None = None
        self.stuck: Event | None = None
        self.until_review = self.next_frame = 0
        signals = dict(zip(self.scorer.watched.tolist(), clean.T, strict=False))
        watched = np.flatnonzero(~is_context).tolist()
        self.warnings = learning_warnings(
            [(self.names[i], signals.get(i), int(repeats.changes[i])) for i in watched], frames
        )

    def configure(self, settings: Settings) -> None:
        self.judge.configure(settings)

    def normal(self) -> dict[str, Normal]:
        return normal_of(self.recent[-1], self.scaler, self.scorer, self.judge, self.names)

    @property
    def level(self) -> float:
        return 1.0 if self.stuck else self.judge.level

    @property
    def headroom(self) -> int:
        room = min(self.judge.headroom, self.repeats.headroom)
        return min(room, self.until_review - 1) if self.report else room

    def update(self, block: Block) -> list[Event]:
        if not len(self.judge.views):
            return []
        if block.first != self.next_frame:
            self.judge.evidence.skip(block.first - self.next_frame)
        self.next_frame = block.first + len(block.rows)
        missing, stale, stuck = self._vet(block)
        rows, gaps = self._extended(block.rows, missing, stale)
        events = self._judged(block, rows, gaps, stale)
        return sorted(events + stuck, key=_frame) if stuck else events

    def _vet(self, block: Block) -> tuple[Mask | None, Mask | None, list[Event]]:
        """Which values are missing or frozen, which are not fresh, and the stuck sensors."""
        nans = np.isnan(block.rows)
        missing = nans if np.count_nonzero(nans) else None
        stale = missing if block.held is None else nans | block.held
        counted = self.repeats.count(block.rows, None if stale is None else ~stale)
        if counted is None:
            return None, None, []
        runs, changed = counted
        frozen = runs >= self.repeats.suspect
        if np.count_nonzero(frozen):
            frozen &= np.abs(self.scaler(block.rows)) < _FAMILIAR
            missing, stale = nans | frozen, frozen if stale is None else stale | frozen
        stuck = self.repeats.stuck(runs, changed)
        if stuck is None:
            return missing, stale, []
        events = stuck_events(self.stuck, block, stuck, runs, self.scaler.centre, self.names)
        if events:
            self.stuck = None if events[-1].kind == "cleared" else events[-1]
        return missing, stale, events

    def _extended(
        self, rows: Floats, missing: Mask | None, stale: Mask | None
    ) -> tuple[Floats, Mask | None]:
        """The kept frames and these, with missing values filled, and where those were."""
        gaps = None
        if missing is not None:
            rows = fill_forward(rows, ~missing, self.recent[-1])
        if stale is not None or self.gaps is not None:
            gaps = np.zeros((_KEPT + len(rows), rows.shape[1]), dtype=bool)
            gaps[:_KEPT] = False if self.gaps is None else self.gaps
            gaps[_KEPT:] = False if missing is None else missing
            self.gaps = gaps[-_KEPT:].copy() if np.count_nonzero(gaps[-_KEPT:]) else None
        rows = np.concatenate((self.recent, rows))
        self.recent = rows[-_KEPT:].copy()
        return rows, gaps

    def _judged(
        self, block: Block, rows: Floats, gaps: Mask | None, stale: Mask | None
    ) -> list[Event]:
        judge, views = self.judge, self.judge.views
        missing = old = absent = None
        if gaps is not None:
            missing = gaps[REVIEW:]
            old = missing if stale is None else np.concatenate((missing[:MOST_LAGS], stale))
        scores = self.scorer(self.scaler(rows[REVIEW:]), missing, old)
        if scores.absent is not None:
            absent = scores.absent.take(views.columns, axis=1)
        unranked = absent
        if scores.unfamiliar is not None:
            unfamiliar = scores.unfamiliar[:, None].repeat(len(views), axis=1)
            unranked = unfamiliar if absent is None else absent | unfamiliar
        seen = views.look(scores.values, absent)
        events, done = [], 0
        while done < len(seen):
            part = slice(done, done + self.until_review if self.report else len(seen))
            taken = judge.take(
                seen[part],
                None if absent is None else absent[part],
                None if unranked is None else unranked[part],
                block.ties[part],
                block.trace and block.trace.part(done, len(seen)),
            )
            done += taken
            if judge.alarmed or self.report:
                self.until_review -= taken
                window = slice(done, done + _KEPT)
                lost = np.zeros(self.recent.shape, dtype=bool) if gaps is None else gaps[window]
                if event := self._news(block.first + done - 1, rows[window], lost):
                    events.append(event)
        return events

    def _news(self, frame: int, rows: Floats, missing: Mask) -> Event | None:
        judge, report = self.judge, self.report
        if report and not judge.alarmed:
            self.report = None
            return cleared(report.event, frame)
        if report and self.until_review:
            return None
        self.until_review = REVIEW
        if report and not report.is_due():
            return None
        suspects = judge.suspects(1.0 if report else 0.6)
        if report and not (judge.views.columns[suspects] < 3 * len(self.scorer.owners)).any():
            return None
        since = slice(-min(max(judge.age, 4), REVIEW) - MOST_LAGS, None)
        findings = explain(
            rows[since], missing[since], suspects, self.scaler, self.scorer, judge.views
        )
        if report:
            return report.review(frame, findings, self.names)
        onset = max(frame + 1 - judge.age, 0)
        raised = event_of("raised", "change", frame, onset, findings, self.names)
        self.report = Report(raised, judge.nats, findings)
        return self.report.event


def _frame(event: Event) -> int:
    return event.frame

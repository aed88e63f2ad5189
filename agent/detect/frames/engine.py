"""`method = "robust"`: carry each block of frames from values to scores, verdict and events."""

import numpy as np

from agent.detect.arrays import Floats, Mask, as_index, fill_forward
from agent.detect.buffer import Sample
from agent.detect.conformal.scaling import Scaler
from agent.detect.engine import Block
from agent.detect.event import Event
from agent.detect.frames.band import normal_of
from agent.detect.frames.decision import Decision
from agent.detect.frames.explain import explain
from agent.detect.frames.fitting import fit_scorer
from agent.detect.frames.following import Following, slow_views
from agent.detect.frames.known_states import (
    MOST_STATES,
    KnownState,
    set_episodes_apart,
    span_of,
    state_around,
)
from agent.detect.frames.learning_warnings import learning_warnings
from agent.detect.frames.report import Report, cleared, drift_event, event_of, stuck_events
from agent.detect.frames.stuck import Repeats
from agent.detect.frames.views import Views
from agent.detect.normal import Normal
from agent.detect.regression import MOST_LAGS
from agent.detect.settings import Settings

REVIEW = 32
"""A standing alarm is looked at afresh after each this many frames, and from that many."""

_KEPT = REVIEW + MOST_LAGS
_FAMILIAR = 4
"""Within this many standard deviations, a frozen value is no change of level."""


class FrameEngine:
    __slots__ = (
        "decision",
        "drift",
        "excused",
        "following",
        "gaps",
        "names",
        "next_frame",
        "recent",
        "repeats",
        "report",
        "scaler",
        "scorer",
        "span", "span_before",
        "states",
        "stuck",
        "until_review",
        "warnings",
    )  # fmt: skip

    def __init__(self, sample: Sample, repeats: Repeats, settings: Settings) -> None:
        self.names = settings.channels
        is_context = np.array([name in settings.context for name in self.names])
        frames = int(sample.positions[-1]) + 1
        self.states: list[KnownState] = []
        if settings.pace:
            sample, self.states = set_episodes_apart(sample, is_context, settings.pace)
        self.scaler = Scaler(sample.rows)
        self.scorer, clean, scores = fit_scorer(sample, self.scaler, is_context)
        views = Views(clean, self.scorer, sample.positions)
        self.decision = Decision(views, scores, settings)
        self.repeats = repeats
        repeats.set_limits(~is_context, sample.rows)
        # The last frames kept may be old, so the first scores do not lean on them.
        self.recent: Floats = np.tile(self.scaler.centre, (_KEPT, 1))
        self.gaps: Mask | None = np.ones(self.recent.shape, dtype=bool)
        self.report: Report | None = None
        self.span: Floats | None = None
        self.span_before: Floats | None = None
        """Each channel's lowest and highest value in the standing alarm, today and yesterday."""
        self.excused: Mask = np.zeros((MOST_LAGS, len(self.names)), dtype=bool)
        self.stuck: Event | None = None
        self.drift: Event | None = None
        self.following: Following | None = None
        """From the first midnight on."""
        self.until_review = self.next_frame = 0
        signals = dict(zip(self.scorer.watched.tolist(), clean.T, strict=False))
        watched = np.flatnonzero(~is_context).tolist()
        self.warnings = learning_warnings(
            [(self.names[i], signals.get(i), int(repeats.changes[i])) for i in watched], frames
        )

    def configure(self, settings: Settings) -> None:
        views = self.decision.views
        forgiven = self.following.forgiven if self.following else np.zeros(len(views))
        if settings.hours_are_watched:
            forgiven = np.where(slow_views(views, self.scorer.layout, settings.pace), 1e9, forgiven)
        self.decision.configure(settings, forgiven)

    def end_day(self, frame: int, settings: Settings, *, is_healthy: bool) -> list[Event]:
        views = self.decision.views
        self.span_before, self.span = self.span, None
        if self.following is None:
            self.following = Following(len(self.scorer.watched), len(views)) if len(views) else None
            return []
        self.following.end_day(views, is_healthy=is_healthy, follows=settings.follow)
        self.scorer.shift = self.following.shift
        self.configure(settings)
        if settings.follow and not self.stuck:
            self.repeats.follow()
        event = drift_event(self.drift, frame, self.following, self.scaler, self.scorer, settings)
        if event:
            self.drift = None if event.kind == "cleared" else event
        return [event] if event else []

    def keep(self, settings: Settings) -> None:
        if self.report:
            span = self._widen_span(self.recent[-min(self.decision.age, REVIEW) :])
            if self.span_before is not None:
                span = self._widen_span(self.span_before)
            layout, views = self.scorer.layout, self.decision.views
            signals = layout.signals_of(views.columns[self.decision.suspects(0.5)])
            channels = np.zeros(len(self.names), dtype=bool)
            channels[[finding.channel for finding in self.report.latest]] = True
            channels[self.scorer.watched[self.scorer.owners[signals]]] = True
            state = state_around(span, channels, self.scaler.scale)
            episodes = [known for known in self.states if known.most_frames]
            kept = [*self.states[len(episodes) :], state]
            self.states = episodes + kept[len(episodes) - MOST_STATES :]
            self.decision.drop_alarm()
            views.forget_latest()
        if self.stuck:
            self.repeats.allow(np.array([name in self.stuck.channels for name in self.names]))
        if self.drift and self.following:
            self.following.origin = self.following.shift
        self.report = self.span = self.span_before = self.stuck = self.drift = None

    def _widen_span(self, rows: Floats) -> Floats:
        both: Floats = (
            span_of(rows) if self.span is None else np.concatenate((self.span, span_of(rows)))
        )
        self.span = np.array([both.min(axis=0), both.max(axis=0)])
        return self.span

    def normal(self) -> dict[str, Normal]:
        return normal_of(self.recent[-1], self.scaler, self.scorer, self.decision, self.names)

    @property
    def level(self) -> float:
        return 1.0 if self.stuck else self.decision.level

    @property
    def headroom(self) -> int:
        room = min(self.decision.headroom, self.repeats.headroom)
        return min(room, self.until_review - 1) if self.report else room

    def update(self, block: Block) -> list[Event]:
        if not len(self.decision.views):
            return []
        if block.first != self.next_frame:
            self.decision.cusums.skip(block.first - self.next_frame)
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
        decision, views = self.decision, self.decision.views
        missing = old = absent = None
        if gaps is not None:
            missing = gaps[REVIEW:]
            old = missing if stale is None else np.concatenate((missing[:MOST_LAGS], stale))
        scores = self.scorer(self.scaler(rows[REVIEW:]), missing, old)
        if scores.absent is not None:
            absent = scores.absent.take(as_index(views.columns), axis=1)
        unranked, known = absent, None
        excused = self._excused(block)
        if excused is not None:
            # A score is about a known state if any channel in it, now or just before, was in one.
            known = self.scorer.absent(excused, excused).take(as_index(views.columns), axis=1)
        if block.switching is not None and block.switching.any():
            moving = self.scorer.beyond_own_level(block.switching).take(
                as_index(views.columns), axis=1
            )
            known = moving if known is None else known | moving
        if known is not None:
            unranked = known if absent is None else absent | known
        if scores.unfamiliar is not None:
            unfamiliar = scores.unfamiliar[:, None].repeat(len(views), axis=1)
            unranked = unfamiliar if unranked is None else unranked | unfamiliar
        seen = views.look(scores.values, absent, known)
        if self.following and block.times is not None:
            masks = [mask[MOST_LAGS:] for mask in (missing, excused) if mask is not None]
            lost = np.logical_or.reduce(masks)[:, self.scorer.watched] if masks else None
            self.following.note(scores.levels, lost, seen, unranked)
        events, done = [], 0
        while done < len(seen):
            part = slice(done, done + self.until_review if self.report else len(seen))
            away = decision.away
            taken = decision.take(
                seen[part],
                None if absent is None else absent[part],
                None if unranked is None else unranked[part],
                block.ties[part],
                block.trace and block.trace.part(done, len(seen)),
            )
            done += taken
            if decision.alarmed or self.report:
                self.until_review -= taken
                window = slice(done, done + _KEPT)
                lost = np.zeros(self.recent.shape, dtype=bool) if gaps is None else gaps[window]
                frame, report = block.first + done - 1, self.report
                if event := self._news(frame, rows[window], lost):
                    events.append(event)
                elif report and away is not None and decision.is_back(away + taken, block.pace):
                    events.append(report.repeat(frame))
        return events

    def _excused(self, block: Block) -> Mask | None:
        """The values in a further known state, after the MOST_LAGS frames before the block."""
        if not self.states:
            return None
        excused = np.concatenate((self.excused, np.zeros(block.rows.shape, dtype=bool)))
        for state in self.states:
            excused[MOST_LAGS:] |= state.excuses(block.rows)
            if state.most_frames:
                block.episode = excused[MOST_LAGS:].copy()
        self.excused = excused[-MOST_LAGS:].copy()
        return excused

    def _news(self, frame: int, rows: Floats, missing: Mask) -> Event | None:
        decision, report = self.decision, self.report
        if report and not decision.alarmed:
            self.report = self.span = self.span_before = None
            return cleared(report.event, frame)
        if report and self.until_review:
            return None
        self.until_review = REVIEW
        since = slice(-min(max(decision.age, 4), REVIEW) - MOST_LAGS, None)
        self._widen_span(rows[since][MOST_LAGS:])
        if report and not report.is_due():
            return None
        suspects = decision.suspects(1.0 if report else 0.6)
        if report and not len(self.scorer.layout.signals_of(decision.views.columns[suspects])):
            return None
        findings = explain(
            rows[since], missing[since], suspects, self.scaler, self.scorer, decision.views
        )
        if report:
            return report.review(frame, findings, self.names)
        onset = max(frame + 1 - decision.age, 0)
        raised = event_of("raised", "change", frame, onset, findings, self.names)
        self.report = Report(raised, decision.nats, findings)
        return self.report.event


def _frame(event: Event) -> int:
    return event.frame

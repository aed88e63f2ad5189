"""From the views' scores to whether an alarm stands."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.conformal.pvalues import ABSENT, Ranker
from agent.detect.engine import Trace
from agent.detect.event import AWAY_SECONDS
from agent.detect.frames import bets, cusum
from agent.detect.frames.clearing import Release
from agent.detect.frames.cusum import NO_NEWS, Cusums
from agent.detect.frames.views import Views, bins
from agent.detect.settings import Settings

OFF_DELAY = 32
"""The frames for which all must be normal again before an alarm clears."""

_SOON = 200
_LONG_AGO = 2**40


class Decision:
    """Ranks and bets frame after frame, and stops at each frame where the verdict may turn.

    The history takes no frame during an alarm, so that a fault is never learned as normal. An
    alarm that returns soon after it cleared must then stay away twice as long before it clears.
    On a signal with a rhythm it must stay away for a cycle, as a fault may show in one phase only.
    """

    __slots__ = (
        "age",
        "alarmed",
        "cusums",
        "cycle",
        "margins",
        "nats",
        "off_delay",
        "quiet",
        "ranker",
        "release",
        "views",
    )  # fmt: skip

    def __init__(self, views: Views, scores: Floats, settings: Settings) -> None:
        self.views = views
        self.ranker = Ranker(len(views))
        for learned in views.history(scores):
            self.ranker.add(learned)
        distance = np.flatnonzero(views.columns == scores.shape[1] - 1)
        self.cusums = Cusums(views.bet_kinds, int(distance[0]) if len(distance) else None)
        self.release = Release(views.memories)
        self.alarmed = False
        self.off_delay = OFF_DELAY
        self.quiet = _LONG_AGO
        """The frames since a view last held an alarm."""
        self.age, self.nats = 0, 0.0
        """Of the latest sum to pass its threshold: the frames since it began, and its value."""
        self.configure(settings)
        if settings.pace and len(views):
            self._rehearse(scores)
            self.configure(settings)

    def _rehearse(self, scores: Floats) -> None:
        """A rare episode, such as a tank's weekly boost, has its rare frames in a row."""
        views, cells = self.views, []
        for seen, absent in views.learned(scores):
            asked = views.asked(seen, self.margins[0])
            cells.append(_cells(self.ranker.p_values(asked, None, np.full(len(seen), 0.5)), absent))
        self.cusums.rehearse(np.concatenate(cells))

    def configure(self, settings: Settings, forgiven: Floats | float = 0.0) -> None:
        self.margins = self.views.margins(settings.tolerance, settings.false_alarm_every) + forgiven
        self.cycle = settings.cycle_frames
        self.cusums.set_budget(settings.false_alarm_every, self.views.memories)

    def take(
        self,
        seen: Floats,
        absent: Mask | None,
        unranked: Mask | None,
        ties: Floats,
        trace: Trace | None,
    ) -> int:
        """Take frames up to the first at which something happens, and say how many that were."""
        if settling := self.views.settling:
            follower, earned = settling.paths(seen, self.release.views)
            seen = settling.forgive(seen, earned)
        if self.alarmed:
            count = self._take_in_alarm(seen, absent, ties, trace)
        else:
            count = self._take_while_normal(seen, absent, unranked, ties, trace)
        if settling:
            settling.advance(follower[count - 1], earned[count - 1])
        return count

    def _take_while_normal(
        self,
        seen: Floats,
        absent: Mask | None,
        unranked: Mask | None,
        ties: Floats,
        trace: Trace | None,
    ) -> int:
        room = self.ranker.room
        seen, ties = seen[:room], ties[:room]
        joining = bins(seen)
        if unranked is not None:
            joining[unranked[: len(seen)]] = ABSENT
        p = self.ranker.p_values(self.views.asked(seen, self.margins[0]), joining, ties)
        cells = _cells(p, absent)
        paths = self.cusums.paths(cells)
        count = _through_first(paths >= self.cusums.thresholds)
        self.ranker.add(joining[:count])
        if count == room and not self.ranker.room:
            self.ranker.thin()
        self.quiet += count
        self._advance(paths[:count], cells[:count], p, absent, trace)
        return count

    def _take_in_alarm(
        self, seen: Floats, absent: Mask | None, ties: Floats, trace: Trace | None
    ) -> int:
        release, held = self.release, bool(self.release.views.any())
        p = self.ranker.p_values(self.views.asked(seen, self.margins[0]), None, ties)
        cells = _cells(p, absent)
        cells[:, release.views] = NO_NEWS
        paths = self.cusums.paths(cells)
        count = _through_first(paths >= self.cusums.thresholds)
        if held:
            lasting = self.ranker.p_values(self.views.asked(seen, self.margins[1]), None, ties)
            returns = release.paths(_cells(lasting, absent))
            count = min(count, _through_first(release.released(returns)))
        else:
            count = min(count, self.off_delay - self.quiet)
        self.quiet = 0 if held else self.quiet + count
        self.age += count
        self._advance(paths[:count], cells[:count], p, absent, trace)
        if held:
            release.advance(returns[:, count - 1])
        if self.quiet >= self.off_delay:
            self.alarmed = False
            self.cusums.sums.fill(0)
        return count

    def _advance(
        self, paths: Ints, cells: Ints, p: Floats, absent: Mask | None, trace: Trace | None
    ) -> None:
        if trace is not None:
            self._record(trace.part(0, len(paths)), paths, p, absent)
        sums = paths[-1]
        self.cusums.advance(sums, cells)
        passed = sums >= self.cusums.thresholds
        if np.count_nonzero(passed):
            self._join(sums, np.flatnonzero(passed))

    def _join(self, sums: Ints, passed: Ints) -> None:
        for index in passed[np.argsort(self.cusums.shares(sums)[passed], kind="stable")]:
            view, total = int(self.cusums.views[index]), int(sums[index])
            self.age, self.nats = max(cusum.age(total), 1), cusum.nats(total)
            self.release.join(view)
            self.nats /= float(self.views.memories[view])
            self.age += self.views.lateness(view)
        self.cusums.reset(self.release.views)
        if not self.alarmed:
            soon = self.quiet <= self.off_delay + _SOON + 4 * self.views.memories.max()
            self.off_delay = 2 * self.quiet if soon else OFF_DELAY
        self.off_delay = max(self.off_delay, self._cycle_frames)
        self.alarmed, self.quiet = True, 0

    def _record(self, trace: Trace, paths: Ints, p: Floats, absent: Mask | None) -> None:
        """The smallest p-value, allowing for the number of views, and the sum nearest its end."""
        p = (p if absent is None else np.where(absent[: len(p)], 1, p))[: len(paths)]
        trace.p[:] = np.maximum(1 - (1 - p.min(axis=1)) ** len(self.views), p.min(axis=1))
        least = float(self.release.views.any())
        trace.threshold[:] = threshold = cusum.nats(int(self.cusums.thresholds.min()))
        trace.evidence[:] = threshold * self.cusums.shares(paths).max(axis=1, initial=least)

    def drop_alarm(self) -> None:
        self.alarmed, self.off_delay, self.quiet = False, OFF_DELAY, _LONG_AGO
        self.release.views.fill(False)
        self.cusums.sums.fill(0)

    def suspects(self, share: float) -> Ints:
        """The views that hold the alarm, or have come this share of the way to their threshold."""
        near = self.release.views.copy()
        near[self.cusums.views[self.cusums.shares(self.cusums.sums) >= share]] = True
        return np.flatnonzero(near)

    @property
    def level(self) -> float:
        return 1.0 if self.alarmed else float(self.cusums.shares(self.cusums.sums).max(initial=0))

    @property
    def away(self) -> int | None:
        """The frames for which the standing alarm's fault has not shown, unless it shows now."""
        return None if self.release.views.any() else self.quiet

    def is_back(self, away: int, pace: float) -> bool:
        """Whether the fault shows again, after hours and after more than the machine's rhythm."""
        is_long = away >= max(OFF_DELAY, 2 * self._cycle_frames) and away * pace >= AWAY_SECONDS
        return is_long and self.away is None

    @property
    def _cycle_frames(self) -> int:
        """The machine's cycle, or that of a view that holds the alarm."""
        return int(self.views.cycles[self.release.views].max(initial=self.cycle))

    @property
    def headroom(self) -> int:
        if not self.alarmed:
            return self.cusums.headroom
        until_back = max(OFF_DELAY - self.quiet - 1, self.cusums.headroom)
        return min(self.off_delay - self.quiet - 1, until_back)


def _cells(p: Floats, absent: Mask | None) -> Ints:
    cells = bets.cells(p)
    if absent is not None:
        cells[absent[: len(cells)]] = NO_NEWS
    return cells


def _through_first(turns: Mask) -> int:
    """The number of rows up to and including the first with a turn, or else all of them."""
    first = int(turns.argmax())
    return first // turns.shape[1] + 1 if turns.item(first) else len(turns)

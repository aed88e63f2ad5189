"""`method = "paper"`: neighbour distance, Algorithm 2, one bet and one rule."""

import math
from collections.abc import Callable

import numpy as np

from agent.detect.arrays import Floats, fill_forward
from agent.detect.buffer import Sample
from agent.detect.conformal.neighbours import Neighbours
from agent.detect.conformal.pvalues import ABSENT, BINS, Ranker
from agent.detect.conformal.scaling import Scaler
from agent.detect.engine import Block
from agent.detect.event import Event, Kind
from agent.detect.normal import BAND, Normal
from agent.detect.paper.bets import (
    Bet,
    BetaBet,
    BoundedBet,
    MixtureBet,
    OddBet,
    PluginBet,
    PowerBet,
)
from agent.detect.paper.moments import SlidingMoments, Welford
from agent.detect.paper.rules import Azuma, Bernstein, Cusum, Doob, Rule, Ville, WholeAzuma
from agent.detect.settings import Settings

EDGES = np.geomspace(1e-5, 1e3, BINS - 3)
"""Between the bins of a distance, in standard deviations. They reach far into both tails."""

_RECENT = 32


def new_rule(settings: Settings) -> Rule:
    window, significance = settings.window, settings.significance
    bets: dict[str, Callable[[], Bet]] = {
        "odd": OddBet,
        "beta": lambda: BetaBet(window),
        "power": PowerBet,
        "mixture": MixtureBet,
        "plugin": lambda: PluginBet(window),
    }
    bet = bets[settings.bet]()
    if settings.rule == "cusum":
        return Cusum(bet, settings.false_alarm_every)
    if settings.rule == "ville":
        return Ville(bet, significance)
    assert isinstance(bet, BoundedBet)
    if settings.rule == "azuma-whole":
        return WholeAzuma(bet, significance)
    windowed = {"azuma": Azuma, "doob": Doob, "bernstein": Bernstein}[settings.rule]
    return windowed(bet, significance, window)


class PaperEngine:
    """The paper's test, with a beginning and an end for each alarm.

    Algorithm 2 goes on ranking during an alarm, so a lasting change fades into the history. The
    alarm ends once p-values look uniform for a window: as `cleared` if the scores are back
    where they were, and as `accepted` if they are not.
    """

    __slots__ = (
        "alarm", "calm", "healthy_bins", "latest_bins", "latest_p", "neighbours", "ranker",
        "recent", "rule", "scaler", "settings", "warnings",
    )  # fmt: skip

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.settings = settings
        self.scaler = Scaler(sample.rows)
        known = np.isfinite(sample.rows)
        points = fill_forward(self.scaler(sample.rows), known, np.zeros(known.shape[1]))
        self.neighbours = Neighbours(points[:: 1 + (len(points) - 1) // 2048])
        self.ranker = Ranker(1)
        self.rule = new_rule(settings)
        self.recent = points[-_RECENT:].copy()
        self.latest_p = SlidingMoments(settings.window)
        self.latest_bins = SlidingMoments(settings.window)
        self.healthy_bins = Welford()
        self.calm = 0
        self.alarm: Event | None = None
        self.warnings: tuple[str, ...] = ()

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        if isinstance(self.rule, Cusum):
            self.rule.threshold = math.log(settings.false_alarm_every)

    def end_day(self, frame: int, settings: Settings, *, is_healthy: bool) -> list[Event]:
        return []

    def keep(self, settings: Settings) -> None:
        if self.alarm:
            self._event("accepted", 0, self.recent)

    def normal(self) -> dict[str, Normal]:
        scaler, context = self.scaler, self.settings.context
        channels = zip(
            self.settings.channels, scaler.centre, scaler.scale, scaler.seen, strict=True
        )
        return {
            name: Normal(float(centre - BAND * scale), float(centre + BAND * scale), float(scale))
            for name, centre, scale, seen in channels
            if seen and name not in context
        }

    @property
    def level(self) -> float:
        return 1.0 if self.alarm else self.rule.level

    @property
    def headroom(self) -> int:
        return 0

    def update(self, block: Block) -> list[Event]:
        known = np.isfinite(block.rows) & (self.scaler.seen > 0)
        scaled = fill_forward(self.scaler(block.rows), known, self.recent[-1])
        fresh = known if block.held is None else known & ~block.held
        usable = fresh.any(axis=1)
        bins = np.searchsorted(EDGES, self.neighbours.distances(scaled, fresh)) + 1
        bins = np.where(usable, bins, ABSENT)[:, None]
        p_values = self.ranker.p_values(bins, bins, block.ties).ravel()
        self.ranker.add(bins)
        if self.ranker.room <= 0:
            self.ranker.thin()
        history = np.concatenate((self.recent, scaled))
        events = []
        for index in np.flatnonzero(usable).tolist():
            kind = self._step(p_values.item(index), bins.item(index))
            if block.trace is not None:
                block.trace.p[index] = p_values[index]
                block.trace.evidence[index] = self.rule.statistic
                block.trace.threshold[index] = self.rule.threshold
            if kind:
                recent = history[: len(self.recent) + index + 1][-_RECENT:]
                events.append(self._event(kind, block.first + index, recent))
        self.recent = history[-_RECENT:].copy()
        return events

    def _step(self, p: float, score_bin: int) -> Kind | None:
        self.rule.update(p)
        self.latest_p.add(p)
        self.latest_bins.add(score_bin)
        if self.alarm is None:
            self.healthy_bins.add(score_bin)
            return "raised" if self.rule.rejects else None
        window = self.settings.window
        uniform = abs(self.latest_p.mean - 0.5) < 2 * (12 * window) ** -0.5
        self.calm = self.calm + 1 if uniform else 0
        if self.calm < window:
            return None
        healthy = self.healthy_bins
        error = math.sqrt(healthy.variance * (1 / window + 1 / healthy.count))
        return "cleared" if abs(self.latest_bins.mean - healthy.mean) <= 3 * error else "accepted"

    def _event(self, kind: Kind, frame: int, recent: Floats) -> Event:
        if self.alarm is None:
            self.alarm = self._explain(frame, recent[-max(self.rule.age // 2, 1) :])
            return self.alarm
        ended = Event(kind, "change", frame, self.alarm.onset, self.alarm.channels)
        self.alarm, self.calm, self.rule = None, 0, new_rule(self.settings)
        if kind == "accepted":
            self.healthy_bins = Welford()
        return ended

    def _explain(self, frame: int, recent: Floats) -> Event:
        names, scaler = self.settings.channels, self.scaler
        shifts = recent.mean(axis=0)
        blame = np.square(self.neighbours.offsets(recent)).mean(axis=0) + np.square(shifts)
        blame[[name in self.settings.context for name in names]] = -1
        order = [i for i in np.argsort(-blame, kind="stable") if blame[i] >= blame.max() / 3]
        return Event(
            "raised",
            "change",
            frame,
            onset=frame + 1 - max(self.rule.age, 1),
            channels=tuple(names[i] for i in order),
            directions=tuple("up" if shifts[i] >= 0 else "down" for i in order),
            usual=tuple(scaler.centre[order].tolist()),
            present=tuple((scaler.centre + shifts * scaler.scale)[order].tolist()),
            size=abs(float(shifts[order[0]])),
            evidence=self.rule.evidence / math.log(10),
        )

"""Rules that turn a martingale into a decision.

After `update(p)`, a rule rejects exchangeability when `statistic >= threshold`.
"""

import math

import numpy as np

from agent.detect.paper.bets import Bet, BoundedBet, OddBet
from agent.detect.paper.martingales import SPAN, Additive, Multiplicative
from agent.detect.paper.moments import SlidingMoments


class Rule:
    __slots__ = ("age", "statistic", "threshold")

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.statistic = 0.0
        self.age = 0
        """How many of the latest p-values the statistic rests on."""

    def update(self, p: float) -> None:
        raise NotImplementedError

    @property
    def rejects(self) -> bool:
        return self.statistic >= self.threshold

    @property
    def level(self) -> float:
        """The deviation level: 0 at rest, 1 at the threshold and beyond."""
        return min(max(self.statistic / self.threshold, 0.0), 1.0)

    @property
    def evidence(self) -> float:
        """The natural logarithm of the odds against chance that the rule's own bound gives."""
        return self.statistic


def _azuma_bound(steps: int, significance: float) -> float:
    return SPAN * math.sqrt(steps * math.log(2 / significance) / 2)


class _AdditiveRule(Rule):
    __slots__ = ("martingale", "significance")

    def __init__(self, bet: BoundedBet, significance: float, threshold: float) -> None:
        super().__init__(threshold)
        self.martingale = Additive(bet)
        self.significance = significance

    @property
    def evidence(self) -> float:
        return max(2 * (self.statistic / SPAN) ** 2 / max(self.age, 1) - math.log(2), 0.0)


class WholeAzuma(_AdditiveRule):
    """Hoeffding-Azuma on the whole sum. The level holds for one look."""

    __slots__ = ()

    def __init__(self, bet: BoundedBet, significance: float) -> None:
        super().__init__(bet, significance, _azuma_bound(1, significance))

    def update(self, p: float) -> None:
        self.age += 1
        self.statistic = abs(self.martingale.update(p))
        self.threshold = _azuma_bound(self.age, self.significance)


class Azuma(_AdditiveRule):
    """Hoeffding-Azuma on the last `window` steps, equation 22. The level holds for one look."""

    __slots__ = ("steps",)

    def __init__(self, bet: BoundedBet, significance: float, window: int) -> None:
        super().__init__(bet, significance, _azuma_bound(window, significance))
        self.steps = SlidingMoments(window)

    def update(self, p: float) -> None:
        self.martingale.update(p)
        self.steps.add(self.martingale.step)
        self.statistic, self.age = abs(self.steps.total), self.steps.count


class Bernstein(Azuma):
    """Freedman's inequality, which also uses the steps' variance. The level holds for one look.

    The variance of a fitted bet is itself random. It is rounded up to one of a few levels, and
    the significance is shared among them.
    """

    __slots__ = ("variances",)
    _LEVELS = 6

    def __init__(self, bet: BoundedBet, significance: float, window: int) -> None:
        super().__init__(bet, significance, window)
        self.variances = SlidingMoments(window)

    def update(self, p: float) -> None:
        super().update(p)
        self.variances.add(self.martingale.step_variance)
        if isinstance(self.martingale.bet, OddBet):
            levels, reach, variance = 1, 1.0, len(self.steps.ring) / 3
        else:
            levels, reach, variance = self._LEVELS, SPAN, float(len(self.steps.ring))
            for _ in range(levels - 1):
                variance /= 2 if variance / 2 >= self.variances.total else 1
        odds = math.log(2 * levels / self.significance)
        lean = reach * odds / 3
        self.threshold = lean + math.sqrt(lean * lean + 2 * variance * odds)


class Doob(_AdditiveRule):
    """Doob-Kolmogorov: the largest |S| in the window, measured from the window's start.

    The extremes cost O(1) a step on average: `later` holds, for each place in the previous lap
    of the ring, the extremes of S from there to the lap's end.
    """

    __slots__ = ("high", "later", "low", "ring", "seen")

    def __init__(self, bet: BoundedBet, significance: float, window: int) -> None:
        most_variance = 1 / 3 if isinstance(bet, OddBet) else SPAN**2 / 4
        super().__init__(bet, significance, math.sqrt(window * most_variance / significance))
        self.ring = np.zeros(window)
        self.later = np.zeros((2, window))
        self.low, self.high = math.inf, -math.inf
        self.seen = 0

    def update(self, p: float) -> None:
        value, slot = self.martingale.update(p), self.seen % len(self.ring)
        start = self.ring.item(slot)
        self.ring[slot] = value
        self.low, self.high = min(self.low, value), max(self.high, value)
        low, high = min(self.low, self.later[0, slot]), max(self.high, self.later[1, slot])
        self.statistic = float(max(high - start, start - low))
        self.seen += 1
        self.age = min(self.seen, len(self.ring))
        if slot == len(self.ring) - 1:
            self.later[0] = np.minimum.accumulate(self.ring[::-1])[::-1]
            self.later[1] = np.maximum.accumulate(self.ring[::-1])[::-1]
            self.low, self.high = math.inf, -math.inf


class Ville(Rule):
    """The product reaches 1 / significance. The level holds over all looks together."""

    __slots__ = ("martingale",)

    def __init__(self, bet: Bet, significance: float) -> None:
        super().__init__(-math.log(significance))
        self.martingale = Multiplicative(bet)

    def update(self, p: float) -> None:
        self.statistic = self.martingale.update(p)
        self.age += 1


class Cusum(Rule):
    """C = max(0, C + log e): the best of all window lengths, with a false-alarm budget.

    The mean run to a false alarm is at least `false_alarm_every` frames.
    """

    __slots__ = ("martingale",)

    def __init__(self, bet: Bet, false_alarm_every: float) -> None:
        super().__init__(math.log(false_alarm_every))
        self.martingale = Multiplicative(bet)

    def update(self, p: float) -> None:
        self.martingale.update(p)
        self.statistic = max(self.statistic + self.martingale.step, 0.0)
        self.age = self.age + 1 if self.statistic else 0
        if not self.age:
            self.martingale.bet.restart()

"""Martingales: what a bet has won so far."""

import math

from agent.detect.paper.bets import Bet, BoundedBet

SPAN = 2.0
"""The range within which a bounded additive step lies, that of the paper's |f| <= 1."""


class Additive:
    """S = the sum of f(p), equation 11.

    With `bounded`, each bet is scaled down, before it sees its p-value, to a range of SPAN.
    Its mean stays zero, and the premise of the concentration inequalities holds.
    """

    __slots__ = ("bet", "bounded", "step", "step_variance", "value")

    def __init__(self, bet: BoundedBet, *, bounded: bool = True) -> None:
        self.bet = bet
        self.bounded = bounded
        self.value = self.step = self.step_variance = 0.0

    def update(self, p: float) -> float:
        stake = SPAN / max(self.bet.span(), SPAN) if self.bounded else 1.0
        self.step = stake * (self.bet(p) - 1)
        self.step_variance = stake * stake * self.bet.variance()
        self.bet.observe(p)
        self.value += self.step
        return self.value


class Multiplicative:
    """The logarithm of the product of e(p), equation 4."""

    __slots__ = ("bet", "step", "value")

    def __init__(self, bet: Bet) -> None:
        self.bet = bet
        self.value = self.step = 0.0

    def update(self, p: float) -> float:
        self.step = math.log(max(self.bet(p), 1e-300))
        self.bet.observe(p)
        self.value += self.step
        return self.value

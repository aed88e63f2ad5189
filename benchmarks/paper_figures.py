"""Redraw figures 1 and 2 of Dai and Bouguelia from the package's parts, into docs/images."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agent.detect.conformal.neighbours import Neighbours
from agent.detect.conformal.pvalues import Ranker
from agent.detect.paper.bets import BetaBet, BoundedBet, MixtureBet, OddBet, PowerBet
from agent.detect.paper.engine import EDGES
from agent.detect.paper.martingales import Additive, Multiplicative

TRAINING, CHANGE, LENGTH, SHIFT = 200, 1000, 1500, 3


class SpikeBet(BoundedBet):
    """A narrow half Gaussian at p = 0, standing in for the Dirac delta of figure 1."""

    WIDTH = 0.002

    def __call__(self, p):
        return float(np.exp(-((p / self.WIDTH) ** 2) / 2) / (self.WIDTH * np.sqrt(np.pi / 2)))

    def variance(self):
        return 1 / (self.WIDTH * np.sqrt(np.pi)) - 1


def p_values(seed, shift):
    rng = np.random.default_rng(seed)
    training = Neighbours(rng.normal(size=(TRAINING, 1)))
    stream = rng.normal(shift * (np.arange(LENGTH) >= CHANGE))[:, None]
    bins = np.searchsorted(EDGES, training.distances(stream))[:, None] + 1
    return Ranker(1).p_values(bins, bins, rng.random(LENGTH)).ravel().tolist()


def draw(axes, title, curves, *, changes=True):
    for label, martingale, p in curves:
        axes.plot([martingale.update(one) for one in p], linewidth=1, label=label)
    if changes:
        axes.axvline(CHANGE, color="0.3", linestyle="--", linewidth=1)
    if curves[0][0]:
        axes.legend(frameon=False)
    axes.set_title(title, loc="left", fontsize=10)
    axes.set_xlabel("frame")
    axes.set_ylabel("S" if isinstance(curves[0][1], Additive) else "log S")
    axes.spines[["top", "right"]].set_visible(False)


def figure_1():
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    titles = {0: "(a) Dirac bet, exchangeable", SHIFT: "(b) Dirac bet, with a change"}
    for axes, (shift, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        runs = [("", Additive(SpikeBet(), bounded=False), p_values(s, shift)) for s in range(6)]
        draw(axes, title, runs, changes=bool(shift))
    return figure


def figure_2():
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    a, b, c, d = figure.subplots(2, 2).ravel()
    runs = [p_values(seed, SHIFT) for seed in range(4)]
    draw(a, "(a) Additive, shifted odd bet", [("", Additive(OddBet()), p) for p in runs])
    fitted = [(f"window {w}", Additive(BetaBet(w), bounded=False), runs[0]) for w in (50, 150, 400)]
    draw(b, "(b) Additive, Beta bet", fitted)
    mixed = [("", Multiplicative(MixtureBet()), p) for p in runs]
    draw(c, "(c) Multiplicative, mixture of powers", mixed)
    powers = [(f"ε = {e}", Multiplicative(PowerBet(e)), runs[0]) for e in (0.4, 0.6, 0.8)]
    draw(d, "(d) Multiplicative, power bet", powers)
    return figure


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper_figures", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    folder = parser.parse_args().folder
    for number, figure in enumerate((figure_1(), figure_2()), 1):
        figure.savefig(folder / f"paper-figure-{number}.png", dpi=100)


if __name__ == "__main__":
    main()

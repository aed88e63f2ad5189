"""The band of values that the frame layer expects, for people to look at."""

import numpy as np

from agent.detect.arrays import Floats
from agent.detect.conformal.scaling import Scaler
from agent.detect.frames.decision import Decision
from agent.detect.frames.scores import Scorer
from agent.detect.normal import BAND, Normal


def normal_of(
    latest: Floats, scaler: Scaler, scorer: Scorer, decision: Decision, names: tuple[str, ...]
) -> dict[str, Normal]:
    """The band lies around what the context in the `latest` frame explains."""
    views, scaled = decision.views, scaler(latest[None])
    explained = scaled[0, scorer.watched] - scorer.unexplained(scaled, None)[0][0]
    layout, found = scorer.layout, {}
    bars = decision.margins[0] + np.maximum(views.gates, 0)
    for signal, channel in enumerate(scorer.watched.tolist()):
        unit = float(scaler.scale[channel] / scorer.mixing[signal, signal])
        middle = float(scaler.centre[channel] + explained[signal] * scaler.scale[channel])
        sides = [views.columns == column for column in (layout.lows.start + signal, signal)]
        if not any(side.any() for side in sides):
            continue
        tops = [(views.gates + views.centres)[side].max(initial=-np.inf) for side in sides]
        below, above = (float(top) if np.isfinite(top) else BAND for top in tops)
        smallest = float(bars[sides[0] | sides[1]].min()) + 0.5
        found[names[channel]] = Normal(
            middle - below * unit, middle + above * unit, smallest * unit
        )
    return found

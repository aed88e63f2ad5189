"""Further normal states: rare episodes of the learning period, and those the operator has kept."""

from dataclasses import dataclass, replace

import numpy as np

from agent.detect.arrays import Floats, Mask, quantile, run_lengths
from agent.detect.buffer import Sample

MOST_STATES = 8
_LONGEST_EPISODE = 6 * 3600  # seconds; a wash or a defrost that outlasts this is a fault
_RARE = 0.15  # of the kept frames, which favour what is rare
_FAR = 2.0  # widths of the bulk beyond its edge: over six standard deviations
_FEWEST_FRAMES = 5
# A range that a few dozen frames show is widened by this much to hold nearly all later ones.
_SPARE_DEVIATIONS, _SPARE_WIDTHS = 1.3, 0.15


@dataclass(slots=True)
class KnownState:
    """A frame is in this state when each of its channels is between `low` and `high`."""

    low: Floats
    high: Floats
    """Infinite for the channels that have no part in it."""
    most_frames: int = 0
    """How long it may last; 0 for any time."""
    frames: int = 0

    def excuses(self, rows: Floats) -> Mask:
        inside: Mask = ~np.asarray(
            ((rows < self.low) | (rows > self.high)).any(axis=1, keepdims=True)
        )
        inside &= np.isfinite(rows[:, np.isfinite(self.low)]).any(axis=1, keepdims=True)
        if self.most_frames:
            lasted = run_lengths(np.array([self.frames]), inside, ~inside)
            self.frames = int(lasted[-1, 0])
            inside &= lasted <= self.most_frames
        excused: Mask = inside & np.isfinite(self.low)
        return excused


def state_around(span: Floats, channels: Mask, deviations: Floats) -> KnownState:
    """`span` has each channel's lowest and highest value."""
    spare = _SPARE_DEVIATIONS * deviations + _SPARE_WIDTHS * (span[1] - span[0])
    return KnownState(
        np.where(channels, span[0] - spare, -np.inf), np.where(channels, span[1] + spare, np.inf)
    )


def span_of(rows: Floats) -> Floats:
    """Each channel's lowest and highest value, but for a few wild ones."""
    cut = min(len(rows) // 12, 2)
    return np.sort(rows, axis=0)[[cut, -1 - cut]]


def set_episodes_apart(
    sample: Sample, is_context: Mask, pace: float
) -> tuple[Sample, list[KnownState]]:
    """The sample without its rare episodes, which would blunt every test, and those episodes."""
    rows = sample.rows
    sides, deviations = np.zeros(rows.shape, dtype=np.int8), np.zeros(rows.shape[1])
    for channel in np.flatnonzero(~is_context):
        column = rows[:, channel]
        if len(known := column[np.isfinite(column)]) < _FEWEST_FRAMES / _RARE:
            continue
        low, high = quantile(known, _RARE), quantile(known, 1 - _RARE)
        deviations[channel] = (high - low) / 2
        for side, beyond in ((1, column - high), (-1, low - column)):
            far = beyond > _FAR * 2.5 * deviations[channel]
            # The frames that follow two others, and the first two of one such run.
            lasting = 2 + np.count_nonzero(far[2:] & far[1:-1] & far[:-2])
            # A long tail is no episode: there, more values lie halfway out than all the way.
            halfway = np.count_nonzero(beyond > _FAR * 1.4 * deviations[channel]) - far.sum()
            if high > low and lasting >= _FEWEST_FRAMES and halfway < far.sum() / 5:
                sides[far, channel] = side
    states: list[KnownState] = []
    left = rows.copy()
    for pattern in dict.fromkeys(map(bytes, sides[sides.any(axis=1)])):
        channels = np.frombuffer(pattern, dtype=np.int8)
        alike = (sides == channels).all(axis=1)
        if np.count_nonzero(alike) >= _FEWEST_FRAMES and len(states) < MOST_STATES // 2:
            span = np.nan_to_num(span_of(rows[alike]))
            state = state_around(span, channels != 0, 2 * deviations)
            states.append(replace(state, most_frames=max(round(_LONGEST_EPISODE / pace), 1)))
            left[alike[:, None] & (channels != 0)] = np.nan
    return replace(sample, rows=left), states

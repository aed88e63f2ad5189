"""What of a stream reaches its detector: which channels, and which frames."""

from dataclasses import replace

import numpy as np

from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask


def has_detector(config: Stream) -> bool:
    """Context and mode only serve other channels, so they need none by themselves."""
    roles = (*config.context, config.mode)
    return any(channel.detect and channel.name not in roles for channel in config.channels)


def detector_columns(config: Stream) -> list[int]:
    roles = (*config.context, config.mode)
    return [at for at, c in enumerate(config.channels) if c.detect or c.name in roles]


def detector_config(config: Stream) -> Stream:
    """The stream with only the channels that its detector reads."""
    channels = tuple(config.channels[column] for column in detector_columns(config))
    return config if channels == config.channels else replace(config, channels=channels)


def within_limits(config: Stream, rows: Floats) -> Mask:
    within: Mask = np.ones(len(rows), dtype=bool)
    for column, channel in enumerate(config.channels):
        if limits := channel.limits:
            sides = map(limits.side_passed, rows[:, column].tolist())
            within &= np.fromiter((side is None for side in sides), bool)
    return within


def learnable(config: Stream, rows: Floats) -> Floats:
    """The part of a history to learn from: the detector's columns of the rows within limits."""
    return rows[within_limits(config, rows)][:, detector_columns(config)]

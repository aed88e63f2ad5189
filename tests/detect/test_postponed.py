"""What the time layer gets late is what it would have got at once."""

import numpy as np

from agent.detect.engine import Block
from agent.detect.waiting import PostponedFrames


def test_blocks_are_joined_with_their_masks_in_place():
    rows, times = np.arange(12.0).reshape(6, 2), 100 + np.arange(6.0)
    held, episode = rows == 5, rows == 10
    postponed = PostponedFrames()
    for part in (slice(0, 2), slice(2, 3), slice(3, 6)):
        flags, rare = (mask[part] if mask[part].any() else None for mask in (held, episode))
        block = Block(40 + part.start, rows[part], flags, np.zeros(0), times=times[part])
        block.episode = rare
        postponed.add(block)
    joined = postponed.take()
    assert joined.first == 40 and not postponed
    for found, wanted in zip(
        (joined.rows, joined.times, joined.held, joined.episode),
        (rows, times, held, episode),
        strict=True,
    ):
        assert np.array_equal(found, wanted)

"""Conformal p-values: the paper's Algorithm 2 in fixed memory, and Algorithm 1 as a reference."""

from typing import Any

import numpy as np

from agent.detect.arrays import Floats, Ints

MOST_TRANSDUCTIVE = 5000
BINS = 128
ABSENT = 0
"""The bin of a frame that has no score. Real scores take the bins from 1 to BINS - 2."""

_WORD = 64
_BIT = np.uint64(1) << np.arange(_WORD, dtype=np.uint64)
_EARLIER = _BIT - np.uint64(1)
_FULLEST = 2**30
# For a few frames, comparing each pair is quicker than building words.
_BEFORE = (np.arange(8)[:, None] < np.arange(8))[:, None, :, None]
_BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


def _count_bits(words: Any) -> Any:
    """`np.bitwise_count`, which Debian 12's numpy lacks."""
    each = _BITS_IN_BYTE[np.ascontiguousarray(words).view(np.uint8)]
    return each.reshape(*words.shape, 8).sum(axis=-1, dtype=np.uint8)


_bit_count = getattr(np, "bitwise_count", _count_bits)


class Ranker:
    """Algorithm 2 for several sequences of quantised scores, with one counter a bin.

    A quantised score is still a nonconformity score, so with random tie-breaking the p-values of
    an exchangeable sequence are exactly independent and uniform.

    >>> bins = np.array([[5], [9], [9], [2]])
    >>> Ranker(1).p_values(bins, bins, np.full(4, 0.5)).ravel().round(2).tolist()
    [0.5, 0.25, 0.33, 0.88]
    """

    __slots__ = ("at_least",)

    def __init__(self, sequences: int) -> None:
        # Column c counts the scores whose bin is at least BINS - 1 - c.
        self.at_least = np.zeros((sequences, BINS), dtype=np.int32)

    def p_values(self, asked: Ints, joining: Ints | None, ties: Floats) -> Floats:
        """Rank each row of `asked` among the history and the earlier rows of `joining`.

        Algorithm 2 has both the same; asking with a lower bin only raises the p-value.
        The history stays as it is until `add`.
        """
        tops = np.arange(BINS - 1, self.at_least.size, BINS)
        places = np.empty((3, *asked.shape), dtype=np.intp)
        np.subtract(tops, asked, out=places[0])
        np.subtract(places[0], 1, out=places[1])
        places[2] = tops - 1
        if joining is None:
            counts = self.at_least.take(places)
        elif len(asked) <= len(_BEFORE):
            reached = (tops - joining)[:, None, None, :] <= places
            reached &= _BEFORE[: len(asked), :, : len(asked)]
            counts = self.at_least.take(places) + np.add.reduce(reached, axis=0)
        else:
            counts = self._running_counts(places, tops - joining)
        not_below, above, total = counts
        p: Floats = (above + ties[:, None] * (not_below - above + 1)) / (total + 1)
        return p

    def _running_counts(self, places: Ints, joining: Ints) -> Ints:
        # One bit a frame in a word for each counter: counting earlier frames is then a popcount.
        word, bit = np.divmod(np.arange(len(joining)), _WORD)
        offsets = (word * self.at_least.size)[:, None]
        frames = np.zeros((word[-1] + 1, *self.at_least.shape), dtype=np.uint64)
        np.add.at(frames.ravel(), (joining + offsets).ravel(), _BIT[bit].repeat(joining.shape[1]))
        np.add.accumulate(frames, axis=2, out=frames)
        before = np.empty(frames.shape, dtype=np.int32)
        before[0] = self.at_least
        for index, added in enumerate(_bit_count(frames[:-1])):
            np.add(before[index], added, out=before[index + 1])
        places += offsets
        counts: Ints = before.take(places)
        counts += _bit_count(frames.take(places) & _EARLIER[bit, None])
        return counts

    def add(self, bins: Ints) -> None:
        places = np.arange(BINS - 1, self.at_least.size, BINS) - bins
        counts = np.bincount(places.ravel(), minlength=self.at_least.size)
        self.at_least += np.add.accumulate(counts.reshape(-1, BINS), axis=1)

    @property
    def room(self) -> int:
        """How many more frames may be added before `thin` is due."""
        return _FULLEST - int(np.maximum.reduce(self.at_least[:, BINS - 2]))

    def thin(self) -> None:
        """Halve the counters, which would otherwise overflow after a billion frames."""
        self.at_least >>= 1


def transductive_p_values(rows: Floats, ties: Floats) -> Floats:
    """Algorithm 1 with the nearest-neighbour score. Its cost is quadratic, hence the cap."""
    if len(rows) > MOST_TRANSDUCTIVE:
        raise ValueError(f"Algorithm 1 takes at most {MOST_TRANSDUCTIVE} rows, not {len(rows)}")
    nearest = np.full(len(rows), np.inf)
    p = np.empty(len(rows))
    for i, row in enumerate(rows):
        distances = np.square(rows[:i] - row).sum(axis=1)
        np.minimum(nearest[:i], distances, out=nearest[:i])
        nearest[i] = distances.min(initial=np.inf)
        scores = nearest[: i + 1]
        p[i] = ((scores > nearest[i]).sum() + ties[i] * (scores == nearest[i]).sum()) / (i + 1)
    return p

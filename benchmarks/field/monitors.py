"""The monitors that are compared. Each takes frames with times, and has an operator."""

import copy
from functools import partial

import numpy as np

from agent import Detector, Event


class Driftbell:
    def __init__(self, names, learn, context=(), **settings):
        self.detector = Detector(names, learn=learn, context=context, **settings)

    def take(self, times, rows):
        return self.detector.update_many(rows, times=times)

    def normal_too(self):
        self.detector.accept(keep=True)

    def twin(self):
        twin = copy.copy(self)
        twin.detector = Detector.restore(self.detector.snapshot())
        return twin


class LearnedLimits:
    """Limits a fifth of the learned range beyond it, which the operator widens."""

    TO_RAISE, TO_CLEAR = 3, 32

    def __init__(self, names, learn, context=()):
        self.watched = np.array([name not in context for name in names])
        self.learn, self.frames = learn, 0
        self.seen = np.full((2, self.watched.sum()), np.nan)
        self.limits, self.in_alarm, self.streak = None, False, 0

    def take(self, times, rows):
        learning = max(self.learn - self.frames, 0)
        self._see(rows[:learning, self.watched])
        self.frames += len(rows[:learning])
        if self.limits is None and self.frames == self.learn:
            self.normal_too()
        rows = rows[learning:, self.watched]
        if not len(rows):
            return []
        beyond = ((rows < self.limits[0]) | (rows > self.limits[1])).any(axis=1)
        self._see(rows[beyond])
        events = []
        for frame, is_beyond in enumerate(beyond.tolist(), self.frames):
            self.streak = 0 if is_beyond == self.in_alarm else self.streak + 1
            if self.streak == (self.TO_CLEAR if self.in_alarm else self.TO_RAISE):
                self.in_alarm, self.streak = is_beyond, 0
                events.append(Event("raised" if is_beyond else "cleared", "change", frame, frame))
        self.frames += len(rows)
        return events

    def _see(self, rows):
        both = np.concatenate((self.seen, rows))
        self.seen = np.array([np.fmin.reduce(both), np.fmax.reduce(both)])

    def normal_too(self):
        self.limits = self.seen + np.outer([-0.2, 0.2], self.seen[1] - self.seen[0])
        self.in_alarm, self.streak = False, 0

    def twin(self):
        return copy.deepcopy(self)


MONITORS = {
    "default": Driftbell,
    "learned limits": LearnedLimits,
    "paper": partial(Driftbell, method="paper"),
}

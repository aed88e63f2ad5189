"""Each detector as a function from rows to one flag a row: does an alarm stand?"""

from functools import partial

import numpy as np

from agent import Detector


def events_of(rows, learn, context=(), **settings):
    rows = rows.reshape(len(rows), -1)
    names = [str(column) for column in range(rows.shape[1])]
    detector = Detector(names, learn=learn, context=[names[i] for i in context], **settings)
    return detector.update_many(rows)


def driftbell(rows, learn, **settings):
    standing = np.zeros(len(rows), dtype=int)
    for event in events_of(rows, learn, **settings):
        standing[event.frame :] += {"raised": 1, "updated": 0}.get(event.kind, -1)
    return standing > 0


def adwin(values):
    from river.drift import ADWIN

    detector = ADWIN()
    for value in values:
        detector.update(value)
        yield detector.drift_detected


def focus(values):
    from changepoint_online import Focus, Gaussian

    detector = None
    for value in values:
        detector = detector or Focus(Gaussian())
        detector.update(value)
        found = detector.statistic() > 15
        detector = None if found else detector
        yield found


def on_each_channel(peer, rows, learn, context=(), tolerance=None):
    """A peer takes one standardised channel, marks an instant and starts again."""
    flags = np.zeros(len(rows), dtype=bool)
    for index, column in enumerate(rows.reshape(len(rows), -1).T):
        if index not in context:
            scaled = (column - column[:learn].mean()) / (column[:learn].std() or 1)
            flags |= np.fromiter(peer(scaled.tolist()), dtype=bool)
    flags[:learn] = False
    return flags


DETECTORS = {
    "robust": driftbell,
    "paper": partial(driftbell, method="paper"),
    "adwin": partial(on_each_channel, adwin),
    "focus": partial(on_each_channel, focus),
}
MARK_INSTANTS = ("adwin", "focus")

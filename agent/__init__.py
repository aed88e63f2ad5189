"""driftbell: learn what normal looks like, and raise an alarm when it changes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agent.detect.detector import Detector
    from agent.detect.event import Event

__all__ = ["Detector", "Event"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command can limit BLAS threads before numpy loads.
    if name not in __all__:
        raise AttributeError(f"module 'agent' has no attribute {name!r}")
    from agent.detect.detector import Detector
    from agent.detect.event import Event

    globals().update(Detector=Detector, Event=Event)
    return globals()[name]

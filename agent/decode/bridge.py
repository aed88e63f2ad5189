"""Frames of the firmware bridge, as documents: `{"node": 3, "0": 21.5, "1": 3.0}`."""

from agent.decode.payload import Unusable
from firmware_bridge.frame import MAX_VALUES, Decoder

_KEYS = [str(place) for place in range(MAX_VALUES)]


class BridgeFramer:
    """Kept across reopenings of the port, so that a board's reset counts as a restart."""

    def __init__(self) -> None:
        self._decoder = Decoder()

    def feed(self, data: bytes, now: float) -> list[dict[str, float] | Unusable]:
        decoder = self._decoder
        corrupt = decoder.corrupt
        frames = decoder.feed(data)
        found: list[dict[str, float] | Unusable]
        found = [Unusable(decoder.problem)] * (decoder.corrupt - corrupt)
        found += [dict(zip(_KEYS, f.values, strict=False), node=f.node) for f in frames]
        return found

    @property
    def counters(self) -> dict[str, int]:
        decoder = self._decoder
        return {"corrupt": decoder.corrupt, "lost": decoder.lost, "restarts": decoder.restarts}

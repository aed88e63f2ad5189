"""How much memory a stream takes in the running daemon, once it has learned."""

from agent.config.model import Stream
from agent.detect.detector import memory_needed

# All but the detector: config, routing, life cycle and the flight recorder's ring.
_FOR_A_STREAM = 12_000
_FOR_A_CHANNEL = 1000


def stream_memory(stream: Stream) -> int:
    """In bytes; for one device of a wildcard, and with every mode in use."""
    channels = len(stream.channels)
    detector = memory_needed(channels, stream.mode is not None)
    return detector + _FOR_A_STREAM + _FOR_A_CHANNEL * channels

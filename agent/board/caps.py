"""How much the board takes from a broker. docs/board.md states each of these."""

MOST_GATEWAYS = 1_000
MOST_STREAMS = 20_000
MOST_FORGOTTEN = 10_000
"""Gateways whose retained messages are ignored, since someone had the board forget them."""

LONGEST_NAME = 200
LONGEST_PAYLOAD = 64 * 1024
"""Four times the largest message of a gateway, which is its frames."""
MOST_CHANNELS = 64
"""The most that a gateway's stream can have."""
MOST_CAUSES = 12
MOST_SENTENCES = 5
MOST_FRAMES = 4_000

DETAIL_BYTES = 32 * 2**20
"""Memory for all states and latest readings. 10,000 streams of four channels take a fifth of it."""
ASSURED_BYTES = 1024
"""What a stream may hold even when DETAIL_BYTES is spent."""

MOST_EVENTS = 200_000
MOST_PICTURES = 20_000
MOST_UNSAVED = 2_000
MOST_UNSAVED_PICTURES = 50
"""Events and pictures that wait in memory while the disk refuses them."""

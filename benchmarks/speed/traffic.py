"""Healthy four-channel frames, and a publisher cheap enough to leave the cores to the others."""

import json
import socket
import time

import numpy as np

from firmware_bridge.simulator import CHANNELS

TICK = 0.01
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
_ACCEPTED = b"\x20\x02\x00\x00"


def healthy_rows(count, seed=0):
    """Each value keeps half of the one before, as slow sensors do."""
    noise = np.random.default_rng(seed).normal(size=(count + 15, len(CHANNELS)))
    smooth = sum(0.5**lag * noise[15 - lag : len(noise) - lag] for lag in range(16))
    return np.round([75, 42, 1400, 3] + smooth * [0.8, 0.4, 25, 0.5], 2)


def stream_table(name, source, more=""):
    """Default settings, but for stale_after: warming up has pauses that are no silence."""
    channels = ", ".join(f'"{channel}"' for channel in CHANNELS)
    return (
        f'[stream.{name}]\nsource = "{source}"\nchannels = [{channels}]\n'
        f'stale_after = "1h"\n{more}\n'
    )


def payloads(rows):
    maps = (dict(zip(CHANNELS, row, strict=True)) for row in rows.tolist())
    return [json.dumps(fields, separators=(",", ":")).encode() for fields in maps]


def packet(stream, payload):
    """A PUBLISH at QoS 0, short enough for a length of one byte."""
    topic = b"plant/%d" % stream
    length = 2 + len(topic) + len(payload)
    assert length < 128
    return bytes([0x30, length, 0, len(topic)]) + topic + payload


def in_turns(rows_of_streams):
    """The packets of every stream's first frame, then of every stream's second, and so on."""
    frames = zip(*map(payloads, rows_of_streams), strict=True)
    return [packet(stream, payload) for frame in frames for stream, payload in enumerate(frame)]


def connect(broker):
    wire = socket.create_connection((broker.host, broker.port))
    wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    wire.sendall(_CONNECT)
    if wire.recv(4, socket.MSG_WAITALL) != _ACCEPTED:
        raise RuntimeError("the broker refused the publisher")
    return wire


def on_the_beat(pieces, tick):
    """Yield a piece each tick, catching up after a late one."""
    started = time.monotonic()
    for beat, piece in enumerate(pieces, start=1):
        yield piece
        time.sleep(max(0, started + beat * tick - time.monotonic()))


def publish(wire, packets, rate):
    """Send `rate` packets a second, a burst each TICK. Gives the time at which each one left."""
    burst = max(1, round(rate * TICK))
    left_at = []
    for start in on_the_beat(range(0, len(packets), burst), burst / rate):
        left_at += [time.monotonic()] * burst
        wire.sendall(b"".join(packets[start : start + burst]))
    return left_at

"""A two-channel machine whose temperature can be made to step, as rows, lines and JSON."""

import json

import numpy as np

from agent.config.model import Channel, Stream

START_MS = 1_800_000_000_000
FAULT = 12.0
"""A step of this many standard deviations is beyond doubt within a few frames."""

MQTT_TOML = """
[source.local]
type = "mqtt"
broker = "mqtt://127.0.0.1:{port}"
"""
SERIAL_TOML = """
[source.panel]
type = "serial"
port = "{port}"
link_after = "100ms"
"""


def pump_config(**settings):
    channels = (Channel("flow", "l/s"), Channel("temp", "°C"))
    return Stream("pump", "local", channels, **{"learn": 300, **settings})


def mqtt_toml(port, *names, more=""):
    """Streams that read plant/<name>; `more` is added to the last."""
    streams = "".join(_stream(name, "local") + f'topic = "plant/{name}"\n' for name in names)
    return MQTT_TOML.format(port=port) + streams + more


def serial_toml(port, name):
    """One stream on the source `panel`."""
    return SERIAL_TOML.format(port=port) + _stream(name, "panel")


def _stream(name, source):
    settings = 'channels = ["flow", "temp"]\nlearn = 300\nstale_after = "1h"\n'
    return f'\n[stream.{name}]\nsource = "{source}"\n{settings}'


class Pump:
    """Flow is about 3 and temp about 50. It counts what it has made, at one frame a second."""

    def __init__(self, seed=0):
        self.made = 0
        self._random = np.random.default_rng(seed)

    def rows(self, count, step=0.0):
        self.made += count
        return self._random.normal([3, 50 + step], [0.1, 1], (count, 2)).round(3)

    def frames(self, count, step=0.0):
        """Times and rows, as `Watch.feed` takes them."""
        times_ms = [START_MS + 1000 * frame for frame in range(self.made, self.made + count)]
        return times_ms, self.rows(count, step)

    def lines(self, count, step=0.0):
        return b"".join(b"flow:%.3f,temp:%.3f\r\n" % tuple(row) for row in self.rows(count, step))

    def send(self, client, name, count, step=0.0):
        for index, (flow, temp) in enumerate(self.rows(count, step).tolist(), 1):
            payload = json.dumps({"flow": flow, "temp": temp})
            client.publish(f"plant/{name}", payload, qos=int(index == count))

"""The machines of `driftbell demo --board`: seeded toys, each giving one frame a minute.

A machine is a generator of rows. It is given the local time of each frame, and how many hours that
lies before the demo's start, by which it knows when to fail.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from agent.config.limits import Limits
from agent.config.model import Channel, Stream
from agent.detect.durations import Duration
from firmware_bridge.simulator import CONTEXT, UNITS, HeatPump

PAST_DAYS = 30
_FRIDGE_STOPS = 3.2
_DOOR_OPEN = (9 * 24, 9 * 24 + 0.8)
_COMPRESSOR_FAULT = (4 * 24, 4 * 24 + 7)
"""In hours ago."""


class Moment(NamedTuple):
    local: datetime
    hours_ago: float

    @property
    def hour(self) -> float:
        return self.local.hour + self.local.minute / 60


Rows = Iterator[Sequence[float]]


class Machine(NamedTuple):
    config: Stream
    run: Callable[[Iterator[Moment], random.Random], Rows]
    days: float = PAST_DAYS
    """How long ago it was first connected."""


def _fridge(moments: Iterator[Moment], chance: random.Random) -> Rows:
    """A thermostat starts the compressor at 5 °C and stops it at 3 °C, until the relay fails."""
    temp, is_on = 4.0, False
    for moment in moments:
        is_on = temp > (3 if is_on else 5) and moment.hours_ago > _FRIDGE_STOPS
        temp += (21 - temp) / 260 - 0.19 * is_on + chance.gauss(0, 0.02)
        yield round(1.5 + is_on * chance.gauss(86, 1.5), 1), round(temp, 1)


def _freezer(moments: Iterator[Moment], chance: random.Random) -> Rows:
    temp = -21.0
    for moment in moments:
        is_open = _DOOR_OPEN[0] < moment.hours_ago < _DOOR_OPEN[1]
        temp += ((-8 if is_open else -21) - temp) / 20 + chance.gauss(0, 0.08)
        yield (round(temp, 1),)


def _ventilation(moments: Iterator[Moment], chance: random.Random) -> Rows:
    """It runs fast in working hours."""
    speed = 0.3
    for moment in moments:
        is_working = moment.local.weekday() < 5 and 6 <= moment.hour < 19
        speed += ((1 if is_working else 0.3) - speed) / 6
        yield round(chance.gauss(2400 * speed, 25)), round(chance.gauss(60 + 820 * speed**2, 8))


def _heat_pump(moments: Iterator[Moment], chance: random.Random) -> Rows:
    pump = HeatPump()
    for moment in moments:
        pump.failed = _COMPRESSOR_FAULT[0] < moment.hours_ago < _COMPRESSOR_FAULT[1]
        yield next(pump)


def _filter(moments: Iterator[Moment], chance: random.Random) -> Rows:
    """It clogs, too slowly for any one day to look wrong."""
    weather = 0.0
    for moment in moments:
        weather += chance.gauss(0, 0.06) - weather / 600
        yield (round(chance.gauss(140 - 0.6 * moment.hours_ago / 24 + weather, 3), 1),)


def _hot_water(moments: Iterator[Moment], chance: random.Random) -> Rows:
    for moment in moments:
        draw = math.sin(math.pi * moment.hour / 24) ** 4
        yield round(chance.gauss(61 - 4 * draw, 0.2), 1), round(chance.gauss(55 - 6 * draw, 0.3), 1)


def _stream(name: str, *channels: Channel, **settings: Any) -> Stream:
    return Stream(name, "simulated", channels, learn=Duration.parse("7d"), **settings)


_FREEZER_LIMITS = Limits(high=-15, delay=Duration.parse("15m"), deadband=1)
GATEWAYS = {
    "kitchen": [
        Machine(
            _stream("fridge", Channel("power", "W"), Channel("temp", "°C"), severity="high"),
            _fridge,
        ),
        Machine(
            _stream("freezer", Channel("temp", "°C", limits=_FREEZER_LIMITS), severity="critical"),
            _freezer,
        ),
    ],
    "plant-room": [
        Machine(
            _stream("heat-pump", *(Channel(*named) for named in UNITS.items()), context=CONTEXT),
            _heat_pump,
        ),
        Machine(
            _stream("hot-water", Channel("supply", "°C"), Channel("return", "°C")),
            _hot_water,
            days=3,
        ),
    ],
    "roof": [
        Machine(
            _stream("ventilation", Channel("airflow", "m³/h"), Channel("power", "W")), _ventilation
        ),
        Machine(_stream("air-filter", Channel("pressure_drop", "Pa")), _filter),
    ],
}

"""Simulated machines, read once a minute from a Monday's midnight.

Each takes a generator, the number of minutes, and the minute at which its fault begins.
"""

from functools import partial

import numpy as np

DAY = 1440


def _hour_of_day(minutes):
    return np.arange(minutes) / 60 % 24


def _after(minutes, onset):
    return np.arange(minutes) >= onset


def _on_and_off(rng, minutes, onset, healthy, faulty, scatter):
    """Spans of about (on, off) minutes."""
    running, now = np.zeros(minutes), 0
    while now < minutes:
        on, off = (faulty if now >= onset else healthy) * rng.uniform(1 - scatter, 1 + scatter, 2)
        running[now : now + round(on)] = 1
        now += round(on) + round(off)
    return running


def _thermostat(rng, minutes, onset, setpoint, gain, cooling, faults):
    """The temperature inside a cooled cabinet, and whether its compressor runs."""
    doors = rng.exponential(0.7, minutes) * (rng.random(minutes) < 0.012)
    doors *= np.abs(_hour_of_day(minutes) - 14) < 7
    inside, is_on, course = setpoint, False, []
    for minute, door in enumerate(doors.tolist()):
        seal, gas = faults if minute >= onset else (1, 1)
        inside += door + seal * gain * (22 - inside) - is_on * gas * cooling
        is_on = gas > 0 and inside > setpoint + (-1 if is_on else 1)
        course.append((inside, is_on))
    return np.array(course).T


def fridge(rng, minutes, onset, seal=1, gas=1):
    _, running = _thermostat(rng, minutes, onset, 5, 0.003, 0.17, (seal, gas))
    return (2 + running * rng.normal(95, 3, minutes)).round()


def freezer(rng, minutes, onset):
    air, _ = _thermostat(rng, minutes, onset, -20, 0.0022, 0.27, (1, 0))
    return (air + rng.normal(0, 0.06, minutes)).round(1)


def pump(rng, minutes, onset, fault=(3, 50)):
    running = _on_and_off(rng, minutes, onset, (3, 50), fault, 0.35)
    return (running * rng.normal(550, 10, minutes)).round()


def heat_pump(rng, minutes, onset):
    running = _on_and_off(rng, minutes, onset, (35, 25), (6, 4), 0.25)
    return (15 + running * rng.normal(1800, 50, minutes)).round()


def water(rng, minutes, onset, leak=0):
    taps = rng.random(minutes) < np.where(np.abs(_hour_of_day(minutes) - 14.5) < 8, 0.035, 0.001)
    flow = np.convolve(taps * rng.gamma(3, 1.8, minutes), np.ones(3))[:minutes]
    return (flow + leak * _after(minutes, onset)).round(1)


def ventilation(rng, minutes, onset, fault=(0, 1)):
    is_working = (np.abs(_hour_of_day(minutes) - 12.5) < 6) & (np.arange(minutes) // DAY % 7 < 5)
    load = np.where(_after(minutes, onset), np.clip(is_working * 1.0, *fault), is_working)
    return rng.normal(3 + 12 * load, 0.3 + 0.6 * load)


def washed_line(rng, minutes, onset):
    """Flow and temperature, with a hot wash on Thursdays. The fault is five degrees more."""
    is_wash = np.abs(np.arange(minutes) % (7 * DAY) - (3 * DAY + 900)) < 25
    temperature = rng.normal(42, 0.4, minutes) + 30 * is_wash + 5 * _after(minutes, onset)
    return np.column_stack((rng.normal(8, 0.2, minutes) + 4 * is_wash, temperature))


def bearing(rng, minutes, onset):
    wear = np.maximum(np.arange(minutes) - onset, 0) / DAY / 100
    load = 3 + 0.4 * np.cos(_hour_of_day(minutes) / 24 * 2 * np.pi)
    return load * (1 + wear) * rng.normal(1, 0.07, minutes)


HEALTHY = (fridge, freezer, pump, heat_pump, water, ventilation, washed_line, bearing)
FAULTS = {
    "fridge never starts": partial(fridge, gas=0),
    "fridge's door seal leaks": partial(fridge, seal=1.8),
    "fridge is low on gas": partial(fridge, gas=0.5),
    "freezer's compressor dies": freezer,
    "pump never starts": partial(pump, fault=(0, 50)),
    "pump starts 4 times as often": partial(pump, fault=(3, 12)),
    "pump runs 4 times as long": partial(pump, fault=(12, 50)),
    "heat pump short-cycles": heat_pump,
    "water leaks at 0.3 l/min": partial(water, leak=0.3),
    "water leaks at 5 l/min": partial(water, leak=5),
    "ventilation is left on": partial(ventilation, fault=(1, 1)),
    "ventilation never starts": partial(ventilation, fault=(0, 0)),
    "ventilation's base load doubles": partial(ventilation, fault=(0.25, 1)),
    "line runs hot between washes": washed_line,
    "bearing wears by 1% a day": bearing,
}

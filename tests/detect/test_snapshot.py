"""The stored format: it names every field, and each version opens whole."""

from pathlib import Path

import msgpack
import numpy as np
import pytest

from agent import Detector
from agent.detect.snapshot.records import DEFAULTS, RECORDS
from agent.detect.snapshot.values import class_of, fields_of
from agent.detect.snapshot.version_1 import migrated
from tests.detect.make_fixture import DAYS, STEP
from tests.support.machines import DAY, HOUR, every, fridge, on_day, ventilation

FIXTURES = Path(__file__).parent.parent / "fixtures"


def fixture(version):
    return msgpack.unpackb((FIXTURES / f"detector-v{version}.msgpack").read_bytes())


def as_first_stored(value):
    """Without the fields that a snapshot may lack."""
    if isinstance(value, list | tuple):
        return [as_first_stored(item) for item in value]
    if not isinstance(value, dict):
        return value
    later = DEFAULTS.get(value.get("type"), ())
    return {key: as_first_stored(item) for key, item in value.items() if key not in later}


def leaves(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


@pytest.mark.parametrize("record", RECORDS)
def test_a_record_names_every_slot_of_its_class(record):
    lineage = class_of(record).__mro__
    slots = [slot for base in lineage for slot in vars(base).get("__slots__", ())]
    assert sorted(fields_of(record).values()) == sorted(slots)
    assert not any("__dict__" in vars(base) for base in lineage), "it could hold more than slots"


def test_no_two_stored_classes_share_a_name():
    """A value's record is found by its class's name."""
    assert len({class_of(record).__name__ for record in RECORDS}) == len(RECORDS)


def test_version_1_migrates_whole():
    for case in fixture(1):
        state = as_first_stored(Detector.restore(case["snapshot"]).snapshot()["state"])
        converted = migrated(case["snapshot"]["state"])
        assert sorted(map(repr, leaves(state))) == sorted(map(repr, leaves(converted)))
        arrays = {leaf for leaf in leaves(case["snapshot"]["state"]) if isinstance(leaf, bytes)}
        assert arrays <= set(leaves(state))


def test_an_alarm_that_stood_in_version_1_still_stands():
    assert "change" in Detector.restore(fixture(1)[-1]["snapshot"]).standing


def test_version_2_opens_whole():
    for name, case in fixture(2).items():
        detector = Detector.restore(case["snapshot"])
        state = as_first_stored(detector.snapshot()["state"])
        assert msgpack.packb(state) == msgpack.packb(case["snapshot"]["state"]), name
        facts = [detector.frames, list(detector.standing), detector.can_undo]
        assert facts == [case["frames"], case["standing"], case["undo"]], name


def test_the_fixture_of_version_2_holds_the_whole_time_layer():
    wanted = {record for record, (place, _) in RECORDS.items() if place.startswith("rhythm.")}
    assert wanted | {"following", "known_state"} <= set(leaves(fixture(2)))


@pytest.mark.parametrize("name", ["in alarm", "kept"])
def test_version_2_goes_on_watching(name):
    detector = Detector.restore(fixture(2)[name]["snapshot"])
    assert not any(detector.duty().values())
    if name == "kept":
        assert [event.channels[0] for event in detector.undo_accept()] == ["fan"]
    times = every(STEP, 0.5, on_day(DAYS))
    tank = np.random.default_rng(1).normal(4, 0.2, len(times)) + 50 * (times % DAY < HOUR)
    rows = np.c_[fridge(times, rest=1e9), ventilation(times * 0), tank]
    assert "power" in [event.channels[0] for event in detector.update_many(rows, times=times)]

from types import SimpleNamespace

import numpy as np

from agent.alarms.stream_point import StreamPoint
from agent.config.limits import Limits
from agent.config.model import Channel, Stream
from agent.daemon.delays import Delays
from agent.detect.durations import Duration


def test_a_value_that_hovers_all_day_is_recorded_rarely_but_its_last_state_always():
    channel = Channel("temp", limits=Limits(high=0, delay=Duration(10**6)))
    point, records = StreamPoint("s", Stream("s", "local", (channel,))), []
    clock = SimpleNamespace(now=0.0, wall_ms=0)
    event_log = SimpleNamespace(note=lambda point: records.append(point.record()))
    delays = Delays({"s": point}, event_log, clock)
    for step, clock.now in enumerate(range(0, 86400, 10)):
        point.feed([1000 * clock.now], np.array([[step % 2]]))
        delays.record(point)
        delays.sweep()
    assert 200 < len(records) < 320
    clock.now += 300
    delays.sweep()
    assert records[-1] == point.record()

"""A gateway on a simulated clock: the daemon's own detector, life cycle and messages. No I/O."""

import itertools
import random
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from agent.alarms import commands, wire
from agent.alarms.alarm import Alarm
from agent.alarms.lifecycle import Refused
from agent.alarms.watch import Watch
from agent.board.times import DAY, HOUR, MINUTE, SECOND
from agent.daemon.alarm_frames import MOST_ROWS, AlarmFrames
from agent.daemon.command_queue import outcome
from agent.daemon.trends import Trends
from agent.demo.machines import Machine, Moment, Rows
from agent.mqtt.topics import topic
from agent.streams.messages import Frames

Send = Callable[[str, bytes, bool], object]
"""Takes a topic, a payload and whether to retain it."""


class _Running:
    """A machine, the watch over it, and its latest frames, each with its time in front."""

    def __init__(self, machine: Machine, now_ms: int) -> None:
        self.watch = Watch(machine.config.name, machine.config)
        self.next_ms = now_ms - round(machine.days * DAY)
        self.recent: deque[list[float]] = deque(maxlen=MOST_ROWS)
        self.told: object = None
        moments = (
            Moment(datetime.fromtimestamp(time_ms / SECOND), (now_ms - time_ms) / HOUR)
            for time_ms in itertools.count(self.next_ms, MINUTE)
        )
        self._rows: Rows = machine.run(moments, random.Random(machine.config.name))

    def frames_before(self, end_ms: int) -> Frames | None:
        if not (times_ms := list(range(self.next_ms, end_ms, MINUTE))):
            return None
        self.next_ms = times_ms[-1] + MINUTE
        rows = np.array([next(self._rows) for _ in times_ms], float)
        return Frames(self.watch.name, self.watch.config, times_ms, rows)


class SimulatedGateway:
    def __init__(self, name: str, machines: list[Machine], now_ms: int) -> None:
        """`now_ms` is when the demo starts, from which the machines count back."""
        self.name = name
        self.send: Send = lambda *_: None
        self._running = {machine.config.name: _Running(machine, now_ms) for machine in machines}
        self._alarm_frames = AlarmFrames()
        self._seqs: Iterator[int] = itertools.count(1)

    def run_until(self, end_ms: int) -> None:
        """Each machine's frames up to that time are judged, and make one trend."""
        for running in self._running.values():
            if frames := running.frames_before(end_ms):
                self._judge(running, frames, end_ms)
            self._tell(running, running.watch.life.tick(end_ms), end_ms)
        while due := self._alarm_frames.take(end_ms / SECOND):
            self._publish("frames", *due)

    def announce(self, now_ms: int) -> None:
        """The retained messages."""
        status = {"v": wire.VERSION, "online": True, "t": now_ms, "streams": len(self._running)}
        self.send(topic(self.name, "status"), wire.encode(status), True)
        for name, running in self._running.items():
            self._publish("state", name, running.watch.state_map(now_ms))

    def obey(self, payload: bytes, now_ms: int) -> None:
        fields: wire.Message = {}
        try:
            command = commands.parse(fields := commands.read(payload))
            if (running := self._running.get(command.stream)) is None:
                raise Refused("there is no such stream")
            self._tell(running, running.watch.obey(command, now_ms), now_ms)
            reply = commands.reply(fields, True, outcome(command, running.watch, False))
        except Refused as refusal:
            reply = commands.reply(fields, False, str(refusal))
        self.send(topic(self.name, "reply"), wire.encode(reply), False)

    def _judge(self, running: _Running, frames: Frames, end_ms: int) -> None:
        watch, start, end = running.watch, frames.times_ms[0] / SECOND, end_ms / SECOND
        trends = Trends(end - start, start)
        trends.add(frames, start)
        self._alarm_frames.add(frames)
        alarms = watch.feed(frames.times_ms, frames.rows)
        for alarm in alarms:
            if alarm.event.kind == "raised":
                self._alarm_frames.begin(watch, alarm, np.array(running.recent), frames, end)
        running.recent += np.column_stack([frames.times_ms, frames.rows]).tolist()
        self._tell(running, alarms, end_ms)
        for name, trend in trends.take(1, {watch.name: watch}, end, end_ms):
            self._publish("trend", name, trend)

    def _tell(self, running: _Running, alarms: list[Alarm], now_ms: int) -> None:
        watch, life = running.watch, running.watch.life
        for alarm in alarms:
            message = wire.alarm_map(alarm, watch.severity) | {"seq": next(self._seqs)}
            self._publish("alarm", watch.name, message)
        if running.told != (news := (life.state, life.changes, life.until_ms)):
            running.told = news
            self._publish("state", watch.name, watch.state_map(now_ms))

    def _publish(self, kind: str, stream: str, message: wire.Message) -> None:
        self.send(topic(self.name, kind, stream), wire.encode(message), kind == "state")

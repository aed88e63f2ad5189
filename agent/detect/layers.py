"""The frame layer and the time layer side by side, with one set of alarms."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from agent.detect.arrays import Floats
from agent.detect.engine import Block, Trace
from agent.detect.event import Event
from agent.detect.modes import Modes
from agent.detect.normal import Normal
from agent.detect.settings import Settings
from agent.detect.standing import FRAMES, StandingChange
from agent.detect.waiting import PostponedFrames

if TYPE_CHECKING:
    from agent.detect.rhythm.days import Days
    from agent.detect.rhythm.departure import Turn


class Layers:
    """One learning period and all that follows it, until an `accept` starts afresh."""

    __slots__ = ("change", "has_modes", "modes", "rhythm")

    def __init__(self, settings: Settings, learn: int | None, *, has_modes: bool) -> None:
        self.modes = Modes(settings, learn)
        self.has_modes = has_modes
        self.rhythm: Days | None = None
        """From the first frame that has a time."""
        self.change = StandingChange()

    @property
    def alarms(self) -> list[Event]:
        """The latest event of each cause that stands."""
        alarms = {event.cause: event for event in self.modes.alarms.values()}
        return list((alarms | ({"change": told} if (told := self.change.told) else {})).values())

    def enter(self, times: Floats, frame: int) -> tuple[list[Event], Floats]:
        """Let time pass up to the first of these frames.

        Returns what that brought, and the forward-running times of those that may go as one block.
        """
        time, events = float(times[0]), []
        if self.rhythm is None:
            # A detector that is never told the time has no use for their memory.
            from agent.detect.rhythm.days import Days
            from agent.detect.rhythm.layer import Rhythm

            kind = Days if self.has_modes else Rhythm
            self.rhythm = kind(self.modes.settings, time)
            self._configure_rhythm()
        rhythm, clock = self.rhythm, self.rhythm.clock
        before = clock.now
        if not clock.is_continued_by(time):
            rhythm.interrupt()
            if clock.jump_to(time):
                rhythm.forget_hours()
        while (now := max(time + clock.skew, clock.now)) >= clock.day_end or now < before:
            events += self._end_day(rhythm, frame)
            if clock.is_skew_final():
                if not clock.knows_the_hour:
                    rhythm.forget_hours()
                rhythm.interrupt()
                clock.drop_skew()
            before = max(time + clock.skew, clock.now)
            rhythm.start_day(before)
        return events, clock.leading(times)

    def _end_day(self, rhythm: Days, frame: int) -> list[Event]:
        events = self._merged([], rhythm.close_hours(frame))
        self._mark(self.change.onsets, frame)
        settings = self.modes.settings
        rhythm.end_day(np.array([name in self.change.onsets for name in settings.channels]))
        pace = rhythm.clock.pace
        cycle_frames = round(rhythm.cycle_seconds / pace) if pace else 0
        self.modes.settings = replace(
            settings,
            pace=pace,
            cycle_frames=cycle_frames,
            hours_are_watched=rhythm.duty().get("day") == 0,
        )
        is_healthy = not (self.change.told or self.change.ended_today)
        self.change.ended_today = False
        return events + self.modes.end_day(frame, is_healthy=is_healthy)

    def update(self, mode: float, block: Block, postponed: PostponedFrames | None) -> list[Event]:
        """A calm block is left in `postponed`, unless the frame layer has news for the other."""
        was_learning = self.modes.learning
        if self.rhythm and block.times is not None:
            block.pace = self.modes.settings.pace
            block.switching = self.rhythm.switching(block.times)
        events = self.modes.update(mode, block)
        has_learned = was_learning and not self.modes.learning
        if postponed is not None:
            postponed.add(block)
            if not (events or has_learned or postponed.is_full):
                return events
            block = postponed.take()
        turns = self.update_rhythm(block)
        if has_learned:
            self._configure_rhythm()
        return self._merged(events, turns) if events or turns else events

    def update_rhythm(self, block: Block) -> list[Turn]:
        if self.rhythm is None or (times := block.times) is None:
            return []
        self.rhythm.clock.advance(times)
        turns = self.rhythm.update(block.first, times, block.rows, block.held, block.episode)
        if block.trace is not None and (turns or self.change.told):
            self._show_in(block, block.trace, turns)
        return turns

    def _show_in(self, block: Block, trace: Trace, turns: list[Turn]) -> None:
        """While a test of the time layer holds the alarm, the evidence is at its threshold."""
        holding = np.full(len(block.rows), len(self.change.sources.keys() - {FRAMES}))
        for turn in turns:
            holding[turn.frame - block.first :] += 1 if turn.departure else -1
        np.fmax(trace.evidence, trace.threshold, out=trace.evidence, where=holding > 0)

    def _merged(self, events: list[Event], turns: list[Turn]) -> list[Event]:
        # Of tests that find a fault at the same frame, the time layer's has the better words.
        news = [(f"{turn.test} {turn.channel}", self._event(turn)) for turn in turns]
        news += [(FRAMES, event) for event in events if event.cause == "change"]
        merged = []
        for event, onsets in self.change.merge(sorted(news, key=lambda item: item[1].frame)):
            merged.append(event)
            if event.kind == "cleared":
                self._mark(onsets, event.frame)
        merged += [event for event in events if event.cause != "change"]
        return sorted(merged, key=lambda event: event.frame)

    def _event(self, turn: Turn) -> Event:
        channels, found = (self.modes.settings.channels[turn.channel],), turn.departure
        if found is None:
            return Event("cleared", "change", turn.frame, turn.frame, channels)
        return Event(
            *("raised", "change", turn.frame, min(found.onset, turn.frame), channels),
            *((found.direction,), (found.usual,), (found.present,), found.size, found.evidence),
            *(found.pattern, found.lasted, found.usually),
        )

    def _mark(self, onsets: dict[str, int], end: int) -> None:
        for name, onset in onsets.items() if self.rhythm else ():
            assert self.rhythm is not None
            self.rhythm.mark(self.modes.settings.channels.index(name), onset, end)

    def keep(self, frame: int) -> None:
        """What stands in alarm, or as a notice, is normal too."""
        self._mark(self.change.onsets, frame)
        if self.rhythm and self.change.told:
            names = self.modes.settings.channels
            self.rhythm.keep(np.array([name in self.change.onsets for name in names]))
        self.modes.keep()
        # Following a day that holds both states would blunt the tests of all that lies between.
        had_alarm = bool(self.change.told) or self.change.ended_today
        self.change = StandingChange()
        self.change.ended_today = had_alarm

    def finish_learning(self) -> None:
        self.modes.finish_learning()
        self._configure_rhythm()

    def configure(self, settings: Settings) -> None:
        self.modes.configure(settings)
        self._configure_rhythm()

    def _configure_rhythm(self) -> None:
        if self.rhythm:
            self.rhythm.configure(self.modes.settings, learning=self.modes.learning)

    @property
    def level(self) -> float:
        if self.change.told:
            return 1.0
        return max(self.modes.level, self.rhythm.level if self.rhythm else 0.0)

    def normal(self, mode: float) -> dict[str, Normal]:
        """The band for this hour where it is known, and otherwise that for all hours."""
        found = self.modes.normal(mode)
        for channel, hourly in (self.rhythm.normal() if self.rhythm else {}).items():
            name = self.modes.settings.channels[channel]
            smallest = min(hourly.smallest_change, found.get(name, hourly).smallest_change)
            found[name] = replace(hourly, smallest_change=smallest)
        return found

"""Is it working? The answer, in brief for the broker and in full for `driftbell status`."""

import os
from dataclasses import dataclass, field

from agent.alarms import wire
from agent.alarms.watch import Watch
from agent.alarms.wire import Message
from agent.config.model import Config
from agent.daemon.channel_status import channel_status
from agent.daemon.pipeline import Pipeline
from agent.text import printable
from agent.uplink.publisher import Health

_MOST_PROBLEMS = 20
_LONGEST_PROBLEM = 400


@dataclass(slots=True)
class LoopStatus:
    """What only the main loop knows."""

    started_ms: int
    dropped: dict[str, int] = field(default_factory=dict)
    """Messages, by source."""
    commands_dropped: int = 0
    troubles: dict[str, str] = field(default_factory=dict)
    """By kind, so that each can be taken back."""
    volatile: str = ""
    """Why the state folder will not outlast a reboot, if so."""


def summary(pipeline: Pipeline, uplink: Health, loop_status: LoopStatus) -> Message:
    """The part of the status whose change is news."""
    problems = _problems(pipeline, uplink, loop_status)
    watches = pipeline.registry.watches.values()
    states = [point.life.state for point in pipeline.registry.points()]
    alarms = states.count("alarm") + states.count("acknowledged")
    return {
        "health": "degraded" if problems else "alarm" if alarms else "ok",
        "problems": _capped(problems),
        "warnings": _capped(_warnings(pipeline, uplink, loop_status)),
        "streams": len(watches),
        "learning": sum(watch.life.learning for watch in watches),
        "alarms": alarms,
        "shelved": states.count("shelved"),
        "lost": uplink.lost,
    }


def brief(pipeline: Pipeline, uplink: Health, loop_status: LoopStatus, now_ms: int) -> Message:
    stats = [pipeline.router.stats(name) for name in pipeline.registry.watches]
    links = pipeline.router.links().values()
    return {
        "v": wire.VERSION,
        "online": True,
        "t": now_ms,
        "started": loop_status.started_ms,
        **summary(pipeline, uplink, loop_status),
        "frames": sum(stat.frames for stat in stats)
        - sum(map(pipeline.backlog.frames_of, pipeline.registry.watches)),
        "rejected": sum(stat.rejected for stat in stats) + sum(link.rejected for link in links),
        "dropped": sum(loop_status.dropped.values()),
        "pending": uplink.pending,
        "refused": uplink.refused,
    }


def _point_status(pipeline: Pipeline, loop_status: LoopStatus, name: str, now_ms: int) -> Message:
    """A stream's or source's retained state, with its counters."""
    if watch := pipeline.registry.watches.get(name):
        stats = pipeline.router.stats(name)
        return watch.state_map(now_ms) | {
            "source": watch.config.source,
            "learns": isinstance(watch, Watch),
            "frames": stats.frames - pipeline.backlog.frames_of(name),
            "rate": stats.rate,
            "last_frame": stats.last_frame_ms,
            "rejected": stats.rejected,
            "rejected_reason": stats.reason,
            "stale_after": stats.stale_after,
        }
    link = pipeline.router.links()[name]
    return pipeline.registry.links[name].state_map(now_ms) | {
        "up": link.up,
        "reason": link.reason,
        "dropped": loop_status.dropped.get(name, 0),
        "rejected": link.rejected,
        "rejected_reason": link.rejected_reason,
        "counters": dict(link.counters),
    }


def full(
    config: Config,
    pipeline: Pipeline,
    uplink: Health,
    loop_status: LoopStatus,
    now_ms: int,
    only: str = "",
) -> Message:
    """With `only`, of that one source, or of that stream with its channels and source."""
    registry = pipeline.registry
    wanted = (only, registry.watches[only].config.source) if only in registry.watches else (only,)
    sources, streams = (
        {
            n: _point_status(pipeline, loop_status, n, now_ms)
            for n in names
            if not only or n in wanted
        }
        for names in (registry.links, registry.watches)
    )
    if only in streams:
        lacks = pipeline.router.stats(only).lacks
        streams[only]["channel"] = channel_status(registry.watches[only], lacks)
    return brief(pipeline, uplink, loop_status, now_ms) | {
        "id": config.agent.id,
        "pid": os.getpid(),
        "upstream": {
            "broker": config.upstream.broker.url,
            "up": uplink.link,
            "reason": uplink.reason,
            "protocol": uplink.protocol,
        },
        "seq": pipeline.event_log.seq,
        "delivered": pipeline.event_log.delivered_through,
        "commands_dropped": loop_status.commands_dropped,
        "recordings_dropped": pipeline.recorder.dropped,
        "checkpoints_set_aside": pipeline.checkpointer.files.set_aside,
        "source": sources,
        "stream": streams,
    }


def _capped(sentences: list[str]) -> list[str]:
    return [printable(sentence, _LONGEST_PROBLEM) for sentence in sentences[:_MOST_PROBLEMS]]


def _warnings(pipeline: Pipeline, uplink: Health, loop_status: LoopStatus) -> list[str]:
    """What deserves a look, though the agent works."""
    warnings = [loop_status.volatile] if loop_status.volatile else []
    warnings += [f"upstream: {warning}" for warning in uplink.warnings]
    # A wildcard has no state of its own to say this in.
    for pattern, unheard in pipeline.registry.unheard_of_wildcards():
        if len(unheard) == len(pattern.channels):
            where = ", ".join(pattern.topics) or pattern.source
            warnings.append(f"{pattern.name}: no device has been heard on {where}")
        elif unheard:
            warnings.append(f"{pattern.name}: no device has sent {', '.join(sorted(unheard))}")
    return warnings


def _problems(pipeline: Pipeline, uplink: Health, loop_status: LoopStatus) -> list[str]:
    """What keeps the agent from doing its job. A machine in alarm is not one of them."""
    problems = [*loop_status.troubles.values(), uplink.problem]
    if uplink.reason or not uplink.link:
        problems.append(f"upstream: {uplink.reason or 'not connected yet'}")
    problems += [pipeline.checkpointer.writer.problem, pipeline.recorder.writer.problem]
    for name, link in pipeline.router.links().items():
        if not link.up and pipeline.registry.links[name].life.state != "shelved":
            problems.append(f"{name}: {link.reason or 'not connected yet'}")
    problems += [f"{name}: {fault}" for name, (_, fault) in pipeline.feeder.faults.items()]
    unused = pipeline.registry.history.problems
    if unused:
        waiting = {w.config.name for w in pipeline.registry.watches.values() if w.life.learning}
        problems += [f"{name}: {problem}" for name, problem in unused.items() if name in waiting]
    return [problem for problem in problems if problem]

"""`driftbell status`: is it working?"""

import argparse
import json
import sys

from agent.alarms.describe import describe, headline, local_time, span
from agent.alarms.wire import OFFLINE, Message
from agent.cli.control_client import BAD_USAGE, NoAnswer, add_agent_arguments, say, status_of
from agent.cli.status_channels import channel_notes, channel_rows
from agent.cli.status_duty import duty_notes

_EXIT_CODES = {"ok": 0, "alarm": 1, "degraded": 2}
_NOTHING_YET = "if one is due, compare its settings with `driftbell sniff`"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "stream", nargs="?", help="show this stream alone, with what it has learned and its limits"
    )
    add_agent_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print it all as one JSON object")
    parser.epilog = "Exit code: 0 all is well, 1 an alarm stands, 2 degraded, 3 not running."


def execute(args: argparse.Namespace) -> int:
    try:
        status = status_of(args, args.stream)
    except NoAnswer as error:
        if args.json and not (args.stream and error.exit_code == BAD_USAGE):
            print(json.dumps(OFFLINE | {"problems": [str(error)]}))
        print(error, file=sys.stderr)
        return error.exit_code
    if args.json:
        print(json.dumps(status))
    else:
        for line in render(status):
            say(line)
    return _EXIT_CODES[status["health"]]


def render(status: Message) -> list[str]:
    upstream = status["upstream"]
    outbox = f"{status['pending']} waiting, {status['lost']} lost, {status['refused']} refused"
    link = f"up (MQTT {upstream['protocol']})" if upstream["up"] else "DOWN"
    links = [["upstream", upstream["broker"], link], ["outbox", "", outbox]]
    links += [["source", name, _link(source)] for name, source in status["source"].items()]
    streams = [["STREAM", "STATE", "LEVEL", "RATE", "LAST FRAME", "FRAMES", "REJECTED"]]
    streams += [[name, *_cells(stream, status["t"])] for name, stream in status["stream"].items()]
    notes = [
        f"{name}: {note}"
        for name, point in (status["source"] | status["stream"]).items()
        for note in _notes(point)
    ]
    channels = [channel_rows(stream) for stream in status["stream"].values() if "channel" in stream]
    uptime = span((status["t"] - status["started"]) / 1000)
    return [
        f"{status['id']}  {headline(status)}  (up {uptime})",
        *(f"  ! {problem}" for problem in status["problems"]),
        *(f"  Warning: {warning}" for warning in status.get("warnings", ())),
        *(line for rows in (links, streams, *channels) if rows[1:] for line in ("", *_table(rows))),
        *([""] if notes else []),
        *notes,
    ]


def _link(source: Message) -> str:
    counts = {"dropped": source["dropped"], "rejected": source["rejected"], **source["counters"]}
    parts = ["up" if source["up"] else "DOWN"]
    if source["state"] != "normal":
        parts.append(source["state"])
    return ", ".join(parts + [f"{count} {what}" for what, count in counts.items() if count])


def _cells(stream: Message, now_ms: int) -> list[str]:
    state, last, is_learning = stream["state"], stream["last_frame"], stream["learned"] < 1
    if is_learning:
        state += f"{'' if state == 'learning' else ', learning'} {stream['learned']:.0%}"
    return [
        state,
        "-" if is_learning else f"{stream['level']:.2f}",
        _rate(stream["rate"]),
        "never" if last is None else f"{span((now_ms - last) / 1000)} ago",
        str(stream["frames"]),
        str(stream["rejected"]),
    ]


def _rate(a_second: float | None) -> str:
    if not a_second:
        return "-"
    if a_second < 0.5:
        return f"every {span(1 / a_second)}"
    return f"{a_second:.{0 if a_second >= 10 else 1}f}/s"


def _notes(point: Message) -> list[str]:
    notes = [describe(alarm, point.get("units")) for alarm in point["alarms"]]
    if point["until"] is not None:
        notes.append(f"shelved until {local_time(point['until'])}")
    notes += point.get("warnings", [])
    notes += duty_notes(point, in_full="channel" in point)
    if topics := point.get("unheard"):
        # A wrong topic causes no error, and `stale` may be a day away.
        notes.append(
            f"no reading yet: NOTHING HAS EVER COME on {', '.join(topics)}; {_NOTHING_YET}"
        )
    if "channel" in point:
        notes += channel_notes(point)
    elif unwatched := point.get("unwatched"):
        notes.append(f"NOT WATCHED: {', '.join(unwatched)}")
    if point["rejected_reason"]:
        notes.append(f"latest rejected: {point['rejected_reason']}")
    return notes


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]

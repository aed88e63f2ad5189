"""driftbell replay: run the detector over a recording."""

import argparse
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent.config.load import ConfigError, load
from agent.config.model import DEFAULT_PATH, Stream
from agent.detect.durations import Duration
from agent.detect.settings import METHODS
from agent.recordings import Options, Recording, RecordingError, open_recording
from agent.recordings.dates import ORDERS
from agent.replay import report, stream_choice
from agent.replay.run import Replay
from agent.replay.stream_choice import ReplayError
from agent.text import printable

_SETTINGS = ("learn", "false_alarm_every", "tolerance", "method")
_DECIMALS = {"point": ".", "comma": ","}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a CSV, TSV or JSON Lines file, which may be gzipped")
    add("--json", action="store_true", help="print each event as a line of JSON")
    add("--plot", type=_picture, metavar="PNG", help="draw a picture (PNG, SVG or PDF)")

    add = parser.add_argument_group("what to watch; a flag overrides the config").add_argument
    add("-c", "--config", type=Path, metavar="FILE", help="use a stream's settings from this file")
    add("--stream", metavar="NAME", help="which stream of the config")
    add("--channels", action="append", default=[], metavar="A,B", help="default: all readings")
    add("--context", action="append", default=[], metavar="C", help="explain, and are never blamed")
    add("--mode", metavar="COLUMN", help="the operating mode, such as off, running or defrost")
    add("--learn", type=_rows_or_time, metavar="N", help='rows, or a time such as "24h" (1000)')
    add(
        "--false-alarm-every", type=_rows_or_time, metavar="N", help='rows, or a time such as "90d"'
    )
    add("--tolerance", type=float, metavar="SD", help="how small a change to ignore")
    add("--method", choices=METHODS)
    add(
        "--no-follow", action="store_true", help="keep normal as it was learned, through slow drift"
    )
    add("--timezone", type=_zone, metavar="NAME", help="the plant's, such as Europe/Berlin")

    add = parser.add_argument_group("how to read the file; each is found if left out").add_argument
    add("--time", metavar="COLUMN", help='the time column, or "none"')
    add("--sensor", metavar="COLUMNS", help='those that say which sensor a row is of, or "none"')
    add("--date-order", choices=ORDERS, help="how to read 01/02/03")
    add("--decimal", choices=_DECIMALS, help="how to read 1,234 and 1.234")
    add("--delimiter", metavar="CHAR", help='a character, "tab" or "space"')
    add("--encoding", help="such as cp1250 or shift_jis")
    add("--skip-lines", type=int, default=0, metavar="N", help="lines above the table")


def execute(args: argparse.Namespace) -> int:
    options = Options(
        encoding=args.encoding,
        delimiter=_DELIMITERS.get(args.delimiter, args.delimiter),
        decimal=_DECIMALS.get(args.decimal),
        date_order=args.date_order,
        time=args.time,
        skip_lines=max(0, args.skip_lines),
        sensor=None if args.sensor is None else _sensor_columns(args.sensor),
    )
    try:
        draw = _painter() if args.plot else None
        configured = _configured(args)
        options = replace(options, match=configured.match if configured else ())
        with open_recording(args.file, options) as recording:
            try:
                stream = _stream(args, configured, recording)
                replay = Replay(recording, stream, outlined=bool(draw))
                _print_notes(recording)
                _print_events(replay, args.json)
            finally:
                _print_notes(recording)
        if not replay.frames:
            raise ReplayError(f"{args.file}: no row could be used")
        print(*report.summary(replay), sep="\n", file=sys.stderr if args.json else sys.stdout)
        if draw:
            _save(draw, replay, args.plot)
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 2
    except (RecordingError, ReplayError) as error:
        print(f"driftbell replay: {printable(str(error), 1200)}", file=sys.stderr)
        return 2
    return 0


def _sensor_columns(text: str) -> tuple[str, ...]:
    return () if text == "none" else tuple(name.strip() for name in text.split(","))


def _configured(args: argparse.Namespace) -> Stream | None:
    if not (args.config or args.stream):
        return None
    config = load(args.config or DEFAULT_PATH, secrets=False)
    return stream_choice.configured_stream(config, args.stream)


def _stream(args: argparse.Namespace, configured: Stream | None, recording: Recording) -> Stream:
    channels, context = (_names(given, recording) for given in (args.channels, args.context))
    if configured:
        stream = stream_choice.narrowed(configured, channels, context, args.mode)
    else:
        stream = stream_choice.stream_from_columns(recording, channels, context, args.mode)
    stream = replace(
        stream,
        timezone=args.timezone or stream.timezone,
        follow=stream.follow and not args.no_follow,
    )
    return stream_choice.with_settings(
        stream, {key: getattr(args, key) for key in _SETTINGS}, recording
    )


def _names(lists: list[str], recording: Recording) -> list[str]:
    """A column's name may itself hold a comma."""
    parts = ([text] if text in recording.columns else text.split(",") for text in lists)
    return [name.strip() for names in parts for name in names if name.strip()]


def _print_events(replay: Replay, as_json: bool) -> None:
    with _progress_bar(replay.recording.size) as bar:
        for alarms in replay.run():
            if alarms and bar is not None:
                bar.clear()
            for alarm in alarms:
                line = report.as_json(alarm.event) if as_json else report.as_line(replay, alarm)
                print(line, flush=True)
            if bar is not None:
                bar.update(replay.recording.position - bar.n)
    if replay.raised and not as_json:
        print()


def _print_notes(recording: Recording) -> None:
    for note in recording.notes.drain():
        print(f"note: {note}", file=sys.stderr)


def _progress_bar(size: int | None) -> AbstractContextManager[Any]:
    """It gives None off a terminal, for a pipe, and without the replay extra."""
    if size and sys.stderr.isatty():
        with suppress(ImportError):
            from tqdm import tqdm

            return tqdm(total=size, unit="B", unit_scale=True, leave=False)
    return nullcontext()


def _painter() -> Callable[[Replay, Path], None]:
    try:
        from agent.replay.plot import draw
    except ImportError as error:
        raise ReplayError(
            f"--plot needs the replay extra ({error}): in the checkout, pip install '.[replay]'"
        ) from None
    return draw


def _save(draw: Callable[[Replay, Path], None], replay: Replay, path: Path) -> None:
    try:
        draw(replay, path)
    except OSError as error:
        raise ReplayError(f"cannot write {path}: {error.strerror}") from None


def _rows_or_time(text: str) -> int | Duration:
    try:
        return int(text) if text.replace("_", "").isdigit() else Duration.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"give a number of rows or a duration: {error}") from None


def _zone(name: str) -> str:
    import difflib
    import zoneinfo

    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        close = difflib.get_close_matches(name, zoneinfo.available_timezones(), n=1)
        hint = f"did you mean {close[0]}?" if close else "give a name such as Europe/Berlin"
        raise argparse.ArgumentTypeError(f"there is no time zone {name!r}: {hint}") from None
    return name


def _picture(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() not in _PICTURES:
        raise argparse.ArgumentTypeError(f"the name must end in {', '.join(_PICTURES)}")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {printable(str(path.parent))}")
    return path

"""One JSON object or array a line. Nested values get names such as ENERGY.Power.0."""

import json
import re
from collections.abc import Iterable, Iterator

from agent.decode.paths import LONGEST_PATH
from agent.decode.payload import MAX_NESTING
from agent.recordings.model import (
    MAX_COLUMNS,
    Batch,
    Options,
    Record,
    RecordingError,
    Table,
    in_batches,
    sample_of,
)
from agent.recordings.notes import Notes
from agent.recordings.text import Chunk, Text, lines_of

_LINES_TO_JUDGE_BY = 20
# What a loop that prints a comma after each field leaves behind.
_TRAILING_COMMA = re.compile(r",(?= ?[]}])")
# Numbers stay text, as in any table. An exponent marks their point as a decimal one.
_decode = json.JSONDecoder(
    parse_int=str,
    parse_constant=str,
    parse_float=lambda number: number if "e" in number.lower() else number + "e0",
).decode


def is_json_lines(head: list[str]) -> bool:
    lines = [line.strip() for line in head if line.strip()][:_LINES_TO_JUDGE_BY]
    whole = sum(_flatten(line) is not None for line in lines)
    opens_document = bool(lines) and (lines[0] in ("{", "[") or lines[0].startswith("[{"))
    is_one_a_line = whole > sum(len(line) > 1 for line in lines) / 2
    if opens_document and (not is_one_a_line or len(lines) == 1):
        raise RecordingError(
            "this is JSON, but not one record a line: convert it with jq -c '.[]' if it is an "
            "array, or else with jq -c ."
        )
    return is_one_a_line or (whole > 0 and lines[0].startswith("{"))


def read_json_lines(text: Text, options: Options, notes: Notes) -> Table:
    head = [fields for fields in map(_flatten, text.head) if fields]
    names = list(dict.fromkeys(name for fields in head for name in fields))
    if len(names) > MAX_COLUMNS:
        raise RecordingError(f"there are {len(names):,} fields; the limit is {MAX_COLUMNS:,}")
    known = frozenset(names)

    def records(chunks: Iterable[Chunk], notes: Notes) -> Iterator[Record]:
        for first, lines in chunks:
            for number, line in enumerate(lines_of(lines), start=first):
                if (fields := _flatten(line)) is None:
                    if line := line.strip("[] \t\n"):
                        notes.leave_out("lines skipped, as they are no JSON record", number, line)
                    continue
                if not known.issuperset(fields):
                    late = ", ".join(name for name in fields if name not in known)
                    tell = notes.leave_out if known.isdisjoint(fields) else notes.count
                    tell("lines with fields that the first lines lack, ignored", number, late)
                yield number, [fields.get(name, "") for name in names]

    def batches(chunks: Iterable[Chunk], notes: Notes) -> Iterator[Batch]:
        return in_batches(records(chunks, notes), len(names))

    return Table(
        names,
        sample=sample_of(batches([(1, "".join(text.head))], Notes()) if names else (), len(names)),
        batches=batches(text.chunks(options.skip_lines, for_the_last_time=True), notes),
        look_ahead=lambda: batches(text.chunks(options.skip_lines), Notes()),
    )


def _flatten(line: str) -> dict[str, str] | None:
    line = line.strip().strip("\x1e,")
    if not line.startswith(("{", "[")):
        return None
    fields: dict[str, str] = {}
    try:
        _collect(_decode(_TRAILING_COMMA.sub("", line)), "", fields, MAX_NESTING)
    except (ValueError, RecursionError):
        return None
    return fields


def _collect(value: object, prefix: str, fields: dict[str, str], depth_left: int) -> None:
    if isinstance(value, dict | list):
        if not depth_left or len(prefix) > LONGEST_PATH:
            raise ValueError("nested too deeply, or under too long a name")
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _collect(inner, f"{prefix}{key}.", fields, depth_left - 1)
    elif value is not None:
        fields[prefix[:-1]] = str(value)

"""One table, saved in many ways. Each must give the same times and values."""

import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from agent.recordings import open_recording

NAMES = ["Rücklauf", "power", "outside"]
MOMENTS = [datetime(2026, 1, 12, 22) + timedelta(minutes=30 * n) for n in range(40)]
VALUES = [[41.5 + n / 4, 980.0 + 7 * n, -3.25 + n / 8] for n in range(40)]
TIMES_MS = [round(moment.replace(tzinfo=UTC).timestamp() * 1000) for moment in MOMENTS]


def table(sep=",", time=str, number="{:g}".format, header=("time", *NAMES)):
    rows = [[time(m), *map(number, row)] for m, row in zip(MOMENTS, VALUES, strict=True)]
    return "".join(sep.join(row) + "\n" for row in [header, *rows] if row)


def dates(layout, sep=","):
    return table(sep, time=lambda moment: moment.strftime(layout))


def epoch(scale):
    return table(time=lambda moment: str(round(moment.replace(tzinfo=UTC).timestamp() * scale)))


def european(value, thousands=""):
    return f"{value:,}".translate({ord(","): thousands, ord("."): ","})


def with_line(text, number, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:number], line + "\n", *lines[number:]])


def json_lines(number=float):
    records = (
        {"time": f"{moment.isoformat()}Z"} | dict(zip(NAMES, map(number, row), strict=True))
        for moment, row in zip(MOMENTS, VALUES, strict=True)
    )
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


CLEAN = table()
SAVED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 big-endian with no mark": CLEAN.encode("utf-16-be"),
    "utf-16 little-endian with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "cr lf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": table(";"),
    "bars": table("|"),
    "padded": table(" , "),
    "spaces": dates("%Y-%m-%dT%H:%M", "   "),
    "all quoted": "".join(f'"{line}"\n' for line in table('","').splitlines()),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows only": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "sep line": "sep=;\n" + table(";"),
    "title": "Boiler 1, export\n\n" + CLEAN,
    "padded title": "Boiler 1,,,\n,,,\n" + CLEAN,
    "export details": "Exported,2026-02-01\nInterval,1800\nSite,North,Hall,2\n\n" + CLEAN,
    "group names": ",water,,air\n" + CLEAN,
    "units": with_line(CLEAN, 1, "UTC,°C,W,°C"),
    "comments": "# logger 3\n" + with_line(CLEAN, 9, "# restarted, 1, 2, 3"),
    "commented header": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows": with_line(with_line(CLEAN, 5, ""), 9, ",,,") + "\n  \n",
    "header again": with_line(CLEAN, 20, "\ufefftime," + ",".join(NAMES)),
    "totals": CLEAN + "Total,1855,44660,-32.5\n",
    "statistics": CLEAN + "\nMin,41.5,980,-3.25\nMax,51.25,1253,1.625\n",
    "a detail that looks like data": "2026-02-01,3,1800,2\n\n" + CLEAN,
    "spaces, also inside the time": table(" "),
    "stamped by a terminal": "[2026-01-12 21:59:59] " + re.sub(r"(.{16}:00),", r"[\1] ", CLEAN[5:]),
    "half a line": with_line(CLEAN, 20, "5,1001,-2"),
    "zeros after a power cut": with_line(CLEAN, 20, "\0" * 500),
    "unnamed time": table(header=("", *NAMES)),
    "capitals": table(header=("TIME", "RÜCKLAUF ", "Power", "OUT SIDE")),
    "text column": CLEAN.replace("\n", ',"ok; fine, 1"\n'),
    "decimal commas": table(";", number=european),
    "decimal commas in quotes": table(number=lambda value: f'"{european(value)}"'),
    "thousands points": table(";", number=lambda value: european(value, ".").removesuffix(",0")),
    "thousands spaces": table(";", number=lambda value: european(value, "\u202f")),
    "thousands commas": table(number=lambda value: f'"{value:,g}"'),
    "thousands apostrophes": table(";", number=lambda value: f"{value:,}".replace(",", "'")),
    "exponents": table(number="{:.6E}".format),
    "minus signs": table(number=lambda value: f"{value:g}".replace("-", "\u2212")),
    "brackets": table(number=lambda value: f"({-value})" if value < 0 else str(value)),
    "trailing minus": table(number=lambda value: f"{-value}-" if value < 0 else str(value)),
    "units in cells": table(number="{:g} kW".format),
    "full-width digits": CLEAN.replace("41.5", "\uff14\uff11.\uff15"),
    "day first": dates("%d/%m/%Y %H:%M"),
    "month first": dates("%-m/%-d/%y %-I:%M:%S %p"),
    "dots": dates("%d.%m.%y %H:%M:%S", ";"),
    "year first": dates("%Y/%m/%d %H:%M:%S"),
    "short year first": dates("%y/%m/%d %H:%M:%S"),
    "month name": dates("%d-%b-%Y %H:%M"),
    "long month name": dates('"%A, %B %d, %Y %I:%M %p"'),
    "as date prints it": dates("%a %b %e %H:%M:%S UTC %Y"),
    "comma before milliseconds": dates("%Y-%m-%d %H:%M:%S,000", "\t"),
    "run together": dates("%Y%m%d%H%M%S"),
    "date and time apart": table(time="{:%d.%m.%Y,%H:%M}".format, header=("d", "t", *NAMES)),
    "offset": table(time=lambda moment: f"{moment + timedelta(hours=2):%Y-%m-%dT%H:%M}+02:00"),
    "unix seconds": epoch(1),
    "unix milliseconds": epoch(10**3),
    "unix nanoseconds": epoch(10**9),
    "spreadsheet days": table(time=lambda m: repr((m - datetime(1899, 12, 30)) / timedelta(1))),
    "json lines": json_lines(),
    "json lines in utf-16": json_lines().encode("utf-16"),
    "json lines of strings": json_lines(european),
    "json lines with a comma too many": json_lines().replace("}", ",}"),
    "json lines and a cut one": with_line(json_lines(), 7, '{"time": "2026-'),
    "json array, a record a line": "[\n" + json_lines().replace("\n", ",\n") + "]\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_gives_the_same_frames(tmp_path, content):
    path = tmp_path / "saved"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_recording(path) as recording:
        assert len(recording.columns) - len(recording.left_out()) == len(NAMES)
        (block,) = recording.blocks(NAMES)
    assert block.times_ms.tolist() == TIMES_MS
    np.testing.assert_array_equal(block.rows, VALUES)

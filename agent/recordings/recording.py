"""A saved file as blocks of frames."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from agent.config.model import Channel
from agent.detect.arrays import Floats, Mask
from agent.detect.durations import Duration
from agent.recordings.cells import letters_of, require_column
from agent.recordings.delimited import read_delimited
from agent.recordings.jsonlines import is_json_lines, read_json_lines
from agent.recordings.layout import Layout
from agent.recordings.model import Block, Options, RecordingError
from agent.recordings.notes import Notes
from agent.recordings.order import Numbers, oldest_first
from agent.recordings.sensors.frames import by_clock, by_pauses
from agent.recordings.sensors.readings import readings_by_time
from agent.recordings.source import Source
from agent.recordings.text import Text
from agent.recordings.values import Column, ValueReader
from agent.text import printable

# The detector's working memory grows with the block that it is given.
_BLOCK_ROWS = 4096
_Frames = tuple[Floats, Floats, Mask | None]


class Recording:
    """An open file. `blocks` reads it, once."""

    def __init__(self, path: Path, source: Source, options: Options) -> None:
        self.path = path
        self.notes = Notes()
        self.size = source.size
        self._source = source
        self._share_sorted: float | None = None
        text = Text(source, options, self.notes)
        read = read_json_lines if is_json_lines(text.head) else read_delimited
        table = read(text, options, self.notes)
        layout = self._layout = Layout(table, options, self.notes)
        clock = layout.clock
        self.timed = clock.timed
        """Whether the frames have times."""
        self.dated = clock.dated
        """Whether those count from 1970, and not from some start of their own."""
        self.zoned = clock.zoned
        """Whether they are true instants. If not, they are local times, read as if UTC."""
        self.time_column = table.names[clock.columns[0]] if clock.columns else None
        self.columns = tuple(column.name for column in layout.columns)
        self._by_name = _by_letters(layout.columns, lambda column: [column.name])
        self._by_alias = _by_letters(layout.columns, lambda column: column.aliases)
        if self.time_column and not self.timed:
            self.notes.say(f"{self.time_column} is taken for the time; if not, give --time none")
        if len(layout.rows.match) < len(options.match):
            self.notes.say("the file lacks a column that `match` names, so that is not applied")

    @property
    def position(self) -> int:
        """How far the frames have come, on a scale that ends at `size`."""
        if self._share_sorted is None:
            return self._source.position
        return round(self._share_sorted * (self.size or 0))

    def has(self, name: str) -> bool:
        return len(self._find(name)) == 1

    def spelled(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        return self._column(name).name

    def left_out(self) -> dict[str, str]:
        """The columns that do not look like readings, each with the reason."""
        reasons = ((c.name, self._layout.reason_to_leave_out(c)) for c in self._layout.columns)
        return {name: reason for name, reason in reasons if reason}

    def blocks(
        self,
        channels: Sequence[str | Channel],
        mode: str | None = None,
        every: Duration | None = None,
    ) -> Iterator[Block]:
        """The columns of these names, oldest row first. Words in the `mode` column become numbers.

        A Channel also gives the unit to convert to, and the steps that the daemon would take.
        """
        layout, readers = self._layout, []
        for channel in (Channel(c) if isinstance(c, str) else c for c in channels):
            column = self._column(channel.name)
            with _naming(self.path):
                readers.append(ValueReader(column, channel, channel.name == mode, self.notes))
        if every and not (layout.keys and self.timed):
            self.notes.say("each row is taken as one frame: `every` is not applied")
        if not (layout.keys and readers):
            return self._blocks(self._whole_rows(readers))
        readings = readings_by_time(layout, readers, self.notes, self._sorted)
        if every and self.timed:
            wanted = tuple(reader.channel for reader in readers)
            return self._blocks(by_clock(readings, wanted, 1000 * every.seconds))
        return self._blocks(by_pauses(readings, len(readers)))

    def _find(self, name: str) -> list[Column]:
        if name in self.columns:
            return [self._layout.columns[self.columns.index(name)]]
        return self._by_name.get(letters_of(name)) or self._by_alias.get(letters_of(name), [])

    def _column(self, name: str) -> Column:
        with _naming(self.path):
            if len(found := self._find(name)) > 1:
                fitting = printable(", ".join(column.name for column in found), 600)
                raise RecordingError(f"{name!r} fits several columns: name one of {fitting}")
            return found[0] if found else self._layout.columns[require_column(self.columns, name)]

    def _blocks(self, frames: Iterator[_Frames]) -> Iterator[Block]:
        with _naming(self.path):
            for times, rows, held in frames:
                self.notes.values_missing += int(np.isnan(rows).sum())
                for start in range(0, len(rows), _BLOCK_ROWS):
                    part = slice(start, start + _BLOCK_ROWS)
                    times_ms = times[part].astype(np.int64) if self.timed else None
                    yield Block(times_ms, rows[part], None if held is None else held[part])

    def _whole_rows(self, readers: Sequence[ValueReader]) -> Iterator[_Frames]:
        layout = self._layout

        def numbers() -> Iterator[Numbers]:
            for batch, times in layout.rows.read(self.notes, guess_times=True):
                rows = np.empty((len(times), len(readers)))
                for place, reader in enumerate(readers):
                    cells = layout.qualifiers.cells(batch, reader.column.place, self.notes)
                    rows[:, place] = reader.read(cells, batch.lines)
                yield Numbers(batch.lines, times, rows)

        for lines, times, rows in oldest_first(numbers(), layout.order, self.notes, self._sorted):
            for place, reader in enumerate(readers):
                rows[:, place] = reader.convert(rows[:, place], times, lines)
            yield times, rows, None

    def _sorted(self, share: float) -> None:
        self._share_sorted = share


@contextmanager
def open_recording(
    path: str | Path,
    options: Options | None = None,
    on_progress: Callable[[], object] = lambda: None,
) -> Iterator[Recording]:
    """Raises RecordingError, as the recording's methods do, for whatever is wrong with the file.

    `on_progress` is called at each read, also while the whole file is read before the first frame.
    """
    path = Path(path)
    with ExitStack() as stack:
        with _naming(path):
            source = stack.enter_context(closing(Source(io.FileIO(path), on_progress)))
            recording = Recording(path, source, options or Options())
        yield recording


def _by_letters(
    columns: Sequence[Column], names_of: Callable[[Column], Sequence[str]]
) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    for column in columns:
        for letters in set(map(letters_of, names_of(column))) - {""}:
            found.setdefault(letters, []).append(column)
    return found


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RecordingError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise RecordingError(printable(f"{path}: {cause}", 1000)) from None

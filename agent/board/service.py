"""The board's parts, started and stopped together."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from agent.board.board import Board
from agent.board.link import Link
from agent.board.storage.database import StorageError
from agent.board.web.app import create_app
from agent.board.web.guard import Access
from agent.board.web.server import listening
from agent.config.sources import Broker
from agent.store.files import write_atomically
from agent.store.lock import StateFolderError, locked

_TICK_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Settings:
    broker: Broker
    folder: Path
    access: Access
    port: int
    most_bytes: int
    gateways: tuple[str, ...] = ()


@contextmanager
def running(settings: Settings) -> Iterator[str]:
    """Gives the page's address. Raises StorageError or ServerError if it cannot start."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(settings.folder))
            session = _session_name(settings.folder)
        except (StateFolderError, OSError) as error:
            raise StorageError(str(error).replace("agent.state_dir", "--state-dir")) from None
        board = Board(settings.folder, settings.most_bytes)
        stack.callback(board.close)
        app = create_app(board, settings.access, settings.broker.url)
        address = stack.enter_context(listening(app, settings.access.bind, settings.port))
        stack.enter_context(_ticking(board))
        link = Link(board, settings.broker, session, settings.gateways)
        link.start()
        stack.callback(link.stop)
        yield address


def _session_name(folder: Path) -> str:
    """Kept outside the database, so that the alarms queued at the broker outlive damage to it."""
    path = folder / "session"
    name = path.read_bytes()[:64].decode("ascii", "replace").strip() if path.exists() else ""
    if not name.isalnum():
        name = secrets.token_hex(6)
        write_atomically(path, f"{name}\n".encode())
    return name


@contextmanager
def _ticking(board: Board) -> Iterator[None]:
    stopped = threading.Event()

    def tick() -> None:
        while not stopped.wait(_TICK_SECONDS):
            board.tick()

    thread = threading.Thread(target=tick, name="board timer", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()

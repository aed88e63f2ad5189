"""The database as a whole: loading the inventory, and committing what has changed."""

import sqlite3
from pathlib import Path

import msgpack

from agent.alarms.point import DAMAGE
from agent.board.inventory import Inventory, Unsaved
from agent.board.records import Gateway, Stream, by_name
from agent.board.storage import database
from agent.board.storage.history import History
from agent.board.storage.retention import Retention
from agent.board.storage.trends import Trends
from agent.plant.sequence import Sequence


class Store:
    def __init__(self, path: Path, most_bytes: int) -> None:
        self.database = database.connect(path)
        self.history = History(self.database)
        self.trends = Trends(self.database)
        self.retention = Retention(self.database, self.trends, most_bytes)
        try:
            self.inventory = self._load()
        except BaseException:
            self.database.close()
            raise

    def commit(self, now_ms: int) -> None:
        """All or nothing, so an event is never stored without the mark that it has been seen."""
        inventory, unsaved, execute = self.inventory, self.inventory.unsaved, self.database.execute
        for name in unsaved.gateways:
            if gateway := inventory.gateways.get(name):
                execute("REPLACE INTO gateway VALUES (?, ?)", [name, _packed(gateway)])
            else:
                execute("DELETE FROM gateway WHERE name = ?", [name])
        for key in unsaved.streams:
            if stream := inventory.find(*key):
                details = stream.packed_state, stream.packed_readings
                execute("REPLACE INTO stream VALUES (?, ?, ?, ?)", [*key, *details])
            else:
                execute("DELETE FROM stream WHERE gateway = ? AND name = ?", key)
        if unsaved.forgotten:
            execute("DELETE FROM forgotten")
            self.database.executemany("INSERT INTO forgotten VALUES (?)", zip(inventory.forgotten))
        self.history.add(unsaved.events, unsaved.pictures)
        self.retention.make_room(now_ms)
        self.database.commit()
        inventory.unsaved = Unsaved()

    def shrink(self) -> None:
        """Give free pages back to the file system, as is needed after the cap was lowered."""
        self.database.executescript("PRAGMA incremental_vacuum")

    def _load(self) -> Inventory:
        inventory, execute = Inventory(), self.database.execute
        for name, record in execute("SELECT name, record FROM gateway"):
            saved = msgpack.unpackb(record)
            saved["sequence"] = Sequence((seq, crc) for seq, crc in saved["sequence"])
            if inventory.admit_gateway(name, 0):
                inventory.gateways[name] = Gateway(**saved)
        for gateway, name, state, readings in execute("SELECT * FROM stream"):
            saved_stream = Stream(gateway, name, packed_state=state, packed_readings=readings)
            if stream := inventory.admit_stream(gateway, name):
                inventory.set_state(stream, saved_stream.state)
                inventory.set_readings(stream, saved_stream.readings)
        names = execute("SELECT name FROM forgotten ORDER BY rowid")
        inventory.forgotten = dict.fromkeys(name for (name,) in names)
        inventory.unsaved = Unsaved()
        return inventory


def open_store(folder: Path, most_bytes: int) -> tuple[Store, str]:
    """The store, and a note for the user if its file was damaged. Raises StorageError."""
    path = folder / database.FILE_NAME
    try:
        try:
            return Store(path, most_bytes), ""
        except (sqlite3.Error, *DAMAGE) as error:
            if not database.is_damage(error):
                raise
            kept = database.set_aside(path)
            note = f"The database was damaged ({error}). It is kept as {kept}; history starts anew."
            return Store(path, most_bytes), note
    except (sqlite3.Error, OSError) as error:
        raise database.StorageError(f"cannot open {path}: {error}") from None


def _packed(gateway: Gateway) -> bytes:
    packed: bytes = msgpack.packb(by_name(gateway) | {"sequence": list(gateway.sequence.recent)})
    return packed

"""The addresses that the board answers."""

import sqlite3
from typing import Any
from urllib.parse import urlencode

from flask import Flask, Response, abort, redirect, render_template, request, url_for
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response as AnyResponse

from agent.alarms.describe import local_time
from agent.alarms.watch import DETECTED
from agent.board import metrics
from agent.board.board import Board
from agent.board.commands import ACTIONS
from agent.board.records import Stream
from agent.board.storage.history import Filter
from agent.board.web import overview, stream_page, wording
from agent.board.web.export import events_csv
from agent.board.web.guard import Access, Guard, plain, secured

EVENTS_A_PAGE = 100
_MOST_WORDS, _LONGEST_SEARCH = 8, 400
_MOST_DIGITS = 18  # what SQLite's integers hold


def create_app(board: Board, access: Access, broker_url: str) -> Flask:
    app, guard, pages = Flask(__name__), Guard(access), Pages(board)
    app.jinja_options = {"finalize": wording.as_text, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(
        board=board,
        broker_url=broker_url,
        token=guard.token,
        actions=ACTIONS,
        detected=DETECTED,
        wording=wording,
        local_time=local_time,
        here=_here,
    )
    app.before_request(guard.refusal)
    app.after_request(secured)
    app.register_error_handler(HTTPException, pages.error)
    app.register_error_handler(sqlite3.Error, lambda e: plain(503, f"The database fails: {e}."))
    app.get("/")(pages.overview)
    app.get("/stream")(pages.stream)
    app.get("/gateways")(pages.gateways)
    app.get("/events")(pages.events)
    app.get("/events.csv")(pages.export)
    app.get("/metrics")(pages.metrics)
    app.post("/command")(pages.command)
    app.post("/forget")(pages.forget)
    return app


class Pages:
    """Names travel in the query, where a browser leaves even `..` and `/` alone."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def overview(self) -> str:
        words = [word.casefold() for word in _words()]
        with self._board.lock:
            view = overview.overview(self._board, words, _text("state"), _whole("page") or 1)
        return self._render("overview.html", view=view)

    def stream(self) -> str:
        board, names = self._board, (_text("gateway"), _text("stream"))
        with board.lock:
            stream = board.inventory.find(*names)
        stream = stream or Stream(*names)
        asked = _text("range"), _whole("from"), _whole("to")
        period = stream_page.Period.chosen(*asked, stream.state, board.clock())
        view = stream_page.stream_page(board, stream, period, _whole("event"))
        if view.gateway is None and not any(entry.event.stream for entry in view.history):
            abort(404, "The board knows no such stream.")
        return self._render("stream.html", view=view, ranges=stream_page.RANGES)

    def gateways(self) -> str:
        board, words = self._board, [word.casefold() for word in _words()]
        with board.lock:
            rows = [
                (gateway, list(overview.gateway_notices(board, gateway)))
                for name, gateway in board.inventory.gateways.items()
                if all(word in name.casefold() for word in words)
            ]
        rows.sort(key=lambda row: (not row[0].absence, not row[0].problems, row[0].name))
        return self._render("gateways.html", rows=rows)

    def events(self) -> str:
        with self._board.lock:
            entries = self._board.store.history.page(_filter(), _whole("before"), EVENTS_A_PAGE + 1)
        has_more = len(entries) > EVENTS_A_PAGE
        return self._render("events.html", entries=entries[:EVENTS_A_PAGE], has_more=has_more)

    def export(self) -> Response:
        headers = {"Content-Disposition": 'attachment; filename="driftbell-events.csv"'}
        return Response(events_csv(self._board, _filter()), mimetype="text/csv", headers=headers)

    def metrics(self) -> Response:
        return Response(metrics.exposition(self._board), content_type=metrics.CONTENT_TYPE)

    def command(self) -> AnyResponse:
        if (action := request.form.get("action", "")) not in ACTIONS:
            return plain(400, "Not sent: there is no such command.")
        with self._board.lock:
            if (stream := self._board.inventory.find(_text("gateway"), _text("stream"))) is None:
                return plain(404, "Not sent: the board no longer knows this stream.")
            self._board.command(stream, action)
        return redirect(url_for("stream", gateway=stream.gateway, stream=stream.name), 303)

    def forget(self) -> AnyResponse:
        with self._board.lock:
            gateway = self._board.inventory.gateways.get(_text("gateway"))
            if gateway is None or not gateway.absence:
                return plain(409, "Only a gateway that is offline can be forgotten.")
            self._board.forget(gateway)
        return redirect(url_for("gateways"), 303)

    def error(self, error: HTTPException) -> tuple[str, int]:
        return self._render("error.html", error=error), error.code or 500

    def _render(self, template: str, **values: Any) -> str:
        board = self._board
        with board.lock:
            values |= {
                "now": board.clock(),
                "requests": list(board.commands.recent),
                "troubles": board.all_troubles(),
                "unseen": sum(stream.state_name == "alarm" for stream in board.inventory.streams()),
            }
        return render_template(template, **values)


def _text(key: str) -> str:
    return request.args.get(key, "")


def _whole(key: str) -> int | None:
    text = _text(key)
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else None


def _words() -> list[str]:
    return _text("q")[:_LONGEST_SEARCH].split()[:_MOST_WORDS]


def _filter() -> Filter:
    return Filter(_text("gateway"), _text("stream"), tuple(_words()))


def _here(path: str = "", **changes: object) -> str:
    """The present address with some of its query changed; None takes a key out."""
    query = {key: value for key, value in (request.args.to_dict() | changes).items() if value}
    return f"{path or request.path}?{urlencode(query)}".removesuffix("?")

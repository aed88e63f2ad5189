"""A webhook and an SMTP server on loopback, to be notified."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.broker import HOST, reserve_port
from tests.support.waiting import wait_until

SECRET = "s3cretT0ken"


class _Endpoint:
    """`with Webhook() as hook:`; with started=False it refuses connections until `start()`."""

    def __init__(self, *, started=True):
        self._holder = reserve_port()
        self.port = self._holder.getsockname()[1]
        self.messages = []
        """The title and the body of each that it has taken."""
        self._server = None
        if started:
            self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._server:
            self.stop()
        self._holder.close()

    @property
    def titles(self):
        return [title for title, _ in self.messages]

    def wait(self, *words):
        """The first message that has all these words."""

        def first():
            return next((m for m in self.messages if all(w in " ".join(m) for w in words)), None)

        return wait_until(first, lambda: f"a message with {words}; came: {self.messages}")


class Webhook(_Endpoint):
    """Takes Apprise's json:// and ntfy://. `answer(body)` gives the HTTP status, and may block."""

    def __init__(self, *, started=True, answer=lambda body: 200, field="message"):
        self.answer, self._field = answer, field
        super().__init__(started=started)
        self.url = f"json://{HOST}:{self.port}/hook/{SECRET}"

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if (status := hook.answer(sent[hook._field])) == 200:
                    hook.messages.append((sent.get("title", ""), sent[hook._field]))
                self.send_response(status, f"for {self.path}")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((HOST, self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
        self._server = None


class Mailbox(_Endpoint):
    def __init__(self, *, started=True):
        super().__init__(started=started)
        addresses = "from=driftbell@plant.example&to=oncall@plant.example"
        self.url = f"mailto://{HOST}:{self.port}?smtp={HOST}&{addresses}"

    def start(self):
        self._server = Controller(self, HOST, self.port, server_hostname="plant.example")
        self._server.start()

    def stop(self):
        self._server.stop()
        self._server = None

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages.append((str(mail["Subject"]), mail.get_body().get_content()))
        return "250 OK"

"""A real mosquitto on a free loopback port, and a plain paho client to talk to it."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

import msgpack
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.waiting import PATIENCE, wait_until

HOST = "127.0.0.1"


def reserve_port():
    """A bound socket that refuses connections, and keeps its port from any other test.

    A server that sets SO_REUSEADDR can still listen there.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((HOST, 0))
    return holder


def find_program(name):
    found = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/usr/local/sbin")
    assert found, f"{name} is not installed: run `make test`"
    return found


class Mosquitto:
    """`with Mosquitto() as broker:`; with started=False it is absent until `start()`.

    `users` maps names to passwords and forbids anonymous clients, `acl` is the text of an ACL
    file, and `settings` is more of mosquitto.conf. Sessions and retained messages outlive
    `stop()` only if `persistent`.
    """

    def __init__(self, *, started=True, users=None, acl=None, settings="", persistent=False):
        self._holder = reserve_port()
        self.host, self.port = self._holder.getsockname()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="mosquitto-"))
        self._process = None
        self._clients = []
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} {HOST}",
            f"allow_anonymous {'false' if users else 'true'}",
            "set_tcp_nodelay true",
            "max_queued_messages 1000000",
        ]
        if persistent:
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        if users:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if acl is not None:
            (self.folder / "acl").write_text(acl)
            lines.append(f"acl_file {self.folder / 'acl'}")
        (self.folder / "conf").write_text("\n".join([*lines, settings, ""]))
        if started:
            self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.stop()
        self._holder.close()
        shutil.rmtree(self.folder)

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def start(self):
        with open(self.folder / "log", "ab") as log:
            command = [find_program("mosquitto"), "-c", self.folder / "conf"]
            runs = self.log.count(" running\n")
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

        def running():
            assert self._process.poll() is None, self.log
            return self.log.count(" running\n") > runs

        wait_until(running, "mosquitto to start")

    def stop(self):
        if self._process is not None:
            self._process.terminate()
            self._process.wait(PATIENCE)
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def set_acl(self, acl):
        (self.folder / "acl").write_text(acl)
        reloads = self.log.count("Reloading config")
        self._process.send_signal(signal.SIGHUP)
        wait_until(lambda: self.log.count("Reloading config") > reloads, "mosquitto to reload")

    def client(self, *topics, **options):
        """A connected Peer, subscribed to `topics`, that is closed with the broker."""
        self._clients.append(Peer(self.port, *topics, **options))
        return self._clients[-1]


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int


class Peer:
    """Stock paho, sharing no code with the product. With a `session` name it misses nothing."""

    def __init__(self, port, *topics, login=None, session=None, tls=None):
        self.messages = []
        self.ready = threading.Event()
        self.paho = paho = Client(CallbackAPIVersion.VERSION2, session or "", not session)
        paho.reconnect_delay_set(0.05, 0.2)
        if login:
            paho.username_pw_set(*login)
        if tls:
            paho.tls_set(**tls)

        def on_connect(_client, _data, _flags, code, _properties):
            if topics:
                paho.subscribe([(topic, 1) for topic in topics])
            elif not code.is_failure:
                self.ready.set()

        paho.on_connect = on_connect
        paho.on_socket_open = lambda _c, _d, opened: opened.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        paho.on_subscribe = lambda *_: self.ready.set()
        paho.on_disconnect = lambda *_: self.ready.clear()
        paho.on_message = lambda _c, _d, m: self.messages.append(
            Received(m.topic, m.payload, bool(m.retain), m.qos)
        )
        paho.connect(HOST, port)
        paho.loop_start()
        wait_until(self.ready.is_set, "the test's client to connect")

    def publish(self, topic, payload, *, retain=False, qos=1):
        """At QoS 1, returns once the broker has the message."""
        wait_until(self.ready.is_set, "the test's client to connect")
        sent = self.paho.publish(topic, payload, qos, retain)
        if qos:
            sent.wait_for_publish(PATIENCE)

    def payloads(self, prefix=""):
        return [m.payload for m in list(self.messages) if m.topic.startswith(prefix)]

    def maps(self, prefix=""):
        """What came on the topics that start with `prefix`, read by plain msgpack."""
        return [msgpack.unpackb(payload) for payload in self.payloads(prefix) if payload]

    def wait_for(self, prefix, **fields):
        """The first such map that has these fields."""

        def first():
            maps = self.maps(prefix)
            return next((m for m in maps if all(m.get(k) == v for k, v in fields.items())), None)

        return wait_until(first, lambda: f"{fields} on {prefix}; last: {self.maps(prefix)[-5:]}")

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()

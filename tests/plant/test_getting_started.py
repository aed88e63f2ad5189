"""docs/getting-started.md, followed step by step: from a blank config to delivered messages.

Its commands, config and payloads are run as written, but for the addresses, the folders and the
lengths of time. The units' own commands stand in for systemd.
"""

import json
import re
import shlex
import subprocess
from contextlib import ExitStack

from tests.support.broker import HOST
from tests.support.daemon import DRIFTBELL, ROOT, Daemon
from tests.support.endpoints import Mailbox, Webhook
from tests.support.listener import listening, unit_arguments
from tests.support.waiting import PATIENCE, wait_until

PAGE = (ROOT / "docs" / "getting-started.md").read_text()


def blocks(kind):
    return re.findall(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    return text


class Reader:
    """Someone who takes the page's commands one by one, and skips none."""

    def __init__(self, broker):
        self.commands = "".join(blocks("sh")).splitlines()
        self._url = broker.url

    def take(self, opening):
        command = self.commands.pop(0).removeprefix("sudo ")
        assert command.startswith(opening)
        return shlex.split(command.replace("mqtt://127.0.0.1:1883", self._url))[1:]

    def run(self, opening, daemon):
        result = daemon.cli(*self.take(f"driftbell {opening}"))
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout


def sniff(reader, report):
    *words, _seconds = reader.take("driftbell sniff")
    assert words[1].startswith(f"mqtt://{HOST}:")
    with subprocess.Popen([*DRIFTBELL, *words, "1"], stdout=subprocess.PIPE, text=True) as process:
        wait_until(lambda: report("freezer") or report("floor") or process.poll() is not None)
        return process.communicate(timeout=PATIENCE)[0]


def test_a_freezer_and_a_leak_contact_reach_every_endpoint(broker, tmp_path):
    reader, sensors = Reader(broker), broker.client()
    samples = dict(line.split(" ", 1) for line in blocks("text")[0].splitlines())

    def report(sensor, **changes):
        topic = f"zigbee2mqtt/{sensor}"
        sensors.publish(topic, json.dumps(json.loads(samples[topic]) | changes))

    reader.take("apt install mosquitto")
    (flag,) = reader.take("systemd/install.sh")
    assert f"{flag})" in (ROOT / "systemd" / "install.sh").read_text()
    suggested = sniff(reader, report)
    assert "zigbee2mqtt/" in suggested and "alarm_when = true" in suggested

    with ExitStack() as undo:
        reader.take("nano /etc/driftbell/config.toml")
        undo.callback((daemon := Daemon(tmp_path, "", broker.port)).close)
        config = {
            "mqtt://127.0.0.1:1883": broker.url,
            "[agent]": f'[agent]\nstate_dir = "{daemon.state_dir}"',
            'delay = "30m"': 'delay = "1s"',
        }
        daemon.config.write_text(replaced(blocks("toml")[0], config))
        reader.run("check", daemon)
        reader.take("systemctl start driftbell")
        daemon.start().wait_links()
        for sensor in ("freezer", "floor"):
            report(sensor)
            daemon.wait_frames(sensor, 1)
        assert "freezer" in reader.run("status", daemon)

        reader.take("nano /etc/driftbell/notify.urls")
        phone, mailbox = undo.enter_context(Webhook()), undo.enter_context(Mailbox())
        hook = undo.enter_context(Webhook(started=False))
        urls = {
            "ntfys://ntfy.plant.example": f"ntfy://{HOST}:{phone.port}",
            "mailtos://alarms:PASSWORD@plant.example?smtp=mail.plant.example": (
                f"mailto://{HOST}:{mailbox.port}?smtp={HOST}&from=alarms@plant.example"
            ),
            "jsons://hooks.plant.example": f"json://{HOST}:{hook.port}",
        }
        assert len(urls) == len(blocks("urls")[0].splitlines())
        (tmp_path / "urls").write_text(replaced(blocks("urls")[0], urls))
        reader.take("systemctl enable --now driftbell-notify")
        arguments = unit_arguments(tmp_path, broker.url)
        of_the_test, of_faults = (block.splitlines() for block in blocks("messages"))

        with listening(tmp_path, *arguments) as (listener, _):
            reader.run("test freezer", daemon)
            for line in of_the_test:
                phone.wait(line)
                mailbox.wait(line)
            report("floor", water_leak=True)
            phone.wait(of_faults[0])
            assert "cannot notify line 3" in (tmp_path / "err").read_text()
            listener.kill()
        report("freezer", temperature=-12.5)  # once: the delay runs on the clock
        daemon.wait(lambda: daemon.stream("freezer")["state"] == "alarm", "the limit")
        reader.run("ack floor", daemon)
        assert not hook.messages

        with listening(tmp_path, *arguments):
            hook.start()
            report("freezer", temperature=-16.5)
            story = [*of_the_test, *of_faults, "cellar/freezer  CLEARED: temperature back within"]
            for endpoint in (hook, phone, mailbox):
                # The kill may have come between a message and the note that it had gone.
                endpoint.wait(story[-1])
                bodies = list(dict.fromkeys(body for _, body in endpoint.messages))
                assert len(bodies) == len(story), bodies
                assert all(line in body for line, body in zip(story, bodies, strict=True)), bodies
    assert not reader.commands

"""A gateway's life, step by step. Each step asserts, and returns what it saw."""

import json
import random
import time

import msgpack

from benchmarks.vm.files import ACL, BROKER, CONFIG, NOTIFY_LOGIN, PLANT_UNIT, USB_STREAM, WEBHOOK
from tests.support.waiting import wait_until

INSTALL = "/root/driftbell/systemd/install.sh"
OFFLINE_INSTALL = f"{INSTALL} --wheels /root/wheels --notify"
CONFIG_FILE = "/etc/driftbell/config.toml"
DROP_INS = "/etc/systemd/system/driftbell.service.d"


class Story:
    def __init__(self, guest):
        self.guest, self.run = guest, guest.run
        self._rng = random.Random(0)

    def steps(self):
        return [
            self.boot,
            self.install,
            self.start,
            self.hardening,
            self.alarm_from_the_uart,
            self.bad_reload,
            self.reload_and_late_usb_adapter,
            self.plugdev,
            self.second_reader,
            self.state_in_memory,
            self.notification,
            self.watchdog,
            self.reboot,
            self.power_cut,
            self.upgrade,
            self.failed_upgrade,
            self.uninstall,
        ]

    def boot(self):
        self.guest.boot()
        self.guest.write("/etc/mosquitto/conf.d/plant.conf", BROKER)
        self.guest.write("/etc/mosquitto/acl", ACL)
        self.guest.write("/etc/mosquitto/passwords", "gw1:secret\ndesk:desk\n")
        self.guest.write("/etc/systemd/system/plant.service", PLANT_UNIT)
        self.run("mosquitto_passwd -U /etc/mosquitto/passwords && systemctl restart mosquitto")
        self.run("systemctl enable --now plant")
        return self.run("systemctl --version | head -n 1")

    def install(self):
        said = self.run(OFFLINE_INSTALL)
        assert self.run("systemctl is-enabled driftbell") == "enabled"
        assert self.run("systemd-analyze verify /etc/systemd/system/driftbell.service") == ""
        return said

    def start(self):
        self.guest.write(CONFIG_FILE, CONFIG)
        self.run("umask 077 && echo secret > /etc/driftbell/plant.password")
        drop_in = "[Service]\nLoadCredential=plant:/etc/driftbell/plant.password\n"
        self.guest.write(f"{DROP_INS}/override.conf", drop_in)
        self.run("systemctl daemon-reload && systemctl start driftbell")
        self._wait(lambda: self._status()["upstream"]["up"], "the login with a credential")
        return f"status line: {self._show('StatusText')}"

    def hardening(self):
        pid = self._show("MainPID")
        assert self.run(f"stat -c %U /proc/{pid}/") == "driftbell"
        assert f"pid={pid}," not in self.run("ss -lntup")
        self.run("useradd -G driftbell technician && useradd visitor")
        assert self.guest.attempt("runuser -u visitor -- driftbell status")[0] != 0
        assert "pump" in self.guest.attempt("runuser -u technician -- driftbell status")[1]
        score = self.run("systemd-analyze security driftbell | tail -n 1")
        assert float(score.split(": ")[1].split()[0]) <= 2.0
        return f"{score}; no listening port; only its group can steer it"

    def alarm_from_the_uart(self):
        with self.guest.plug("uart") as uart:
            self._feed(uart, 10, lambda: self._stream("pump")["state"] == "normal")
            self._feed(uart, 30, lambda: self._alarms("raised"))
        assert self._status()["problems"] == [], "the sandbox must allow all that the agent does"
        return str(self._alarms("raised")[0])

    def bad_reload(self):
        pid = self._show("MainPID")
        self.guest.write(CONFIG_FILE, CONFIG + "lern = 5\n")
        assert self.guest.attempt("systemctl reload driftbell")[0] != 0
        self._wait(lambda: "lern" in self.run("journalctl -u driftbell"), "the reason in the log")
        self._assert_unchanged(pid)
        return "refused; the same process runs on"

    def reload_and_late_usb_adapter(self):
        pid = self._show("MainPID")
        assert "ttyUSB" not in self.run("cat /proc/devices")
        self.guest.write(CONFIG_FILE, CONFIG + USB_STREAM)
        self.run("systemctl reload driftbell")
        self._wait(lambda: "adapter" in self._status()["source"], "the new source")
        with self.guest.plug("usb") as usb:
            self._feed(usb, 10, lambda: self._stream("fan").get("frames", 0) > 20)
        self._assert_unchanged(pid)
        return "the same process read a new stream from an adapter whose driver loaded later"

    def plugdev(self):
        only_dialout = "[Service]\nSupplementaryGroups=\nSupplementaryGroups=dialout\n"
        with self.guest.plug("usb") as usb:
            frames = self._stream("fan")["frames"]
            self._feed(usb, 10, lambda: self._stream("fan")["frames"] > frames)
            port = self.run("stat -c '%n %U:%G' /dev/ttyUSB0")
            assert port == "/dev/ttyUSB0 root:plugdev", port
            assert "cannot open" not in self.run("driftbell check")
            self.guest.write(f"{DROP_INS}/groups.conf", only_dialout)
            said = self.run("driftbell check | grep 'cannot open'")
            self.run(f"rm {DROP_INS}/groups.conf")
        assert "driftbell, cannot open" in said and said.endswith("its group, plugdev"), said
        return f"the service read {port}; without that group, check says: {said}"

    def second_reader(self):
        def source():
            return self._status()["source"]["adapter"]

        with self.guest.plug("usb") as usb:
            self._wait(lambda: source()["up"], "the adapter")
            self.run(
                "systemd-run --unit other sh -c 'while :; do cat /dev/ttyUSB0; done >/dev/null'"
            )
            self._feed(usb, 10, lambda: "another program" in source()["reason"])
            reason = source()["reason"]
            self.run("systemctl stop other")
            self._feed(usb, 10, lambda: source()["up"])
        return reason

    def state_in_memory(self):
        """An overlay with its upper folder in memory is what a Pi's read-only root is made of."""
        self.run("mkdir /run/upper /run/work")
        layers = "lowerdir=/usr,upperdir=/run/upper,workdir=/run/work"
        self.run(f"mount -t overlay -o {layers} overlay /mnt")
        self.guest.write(
            "/root/overlay.toml", CONFIG.replace("[agent]", '[agent]\nstate_dir = "/mnt"')
        )
        said = self.run("driftbell check -c /root/overlay.toml | grep Warning && umount /mnt")
        assert "is on an overlay" in said and self._status()["warnings"] == []
        return said

    def notification(self):
        self.guest.write("/root/webhook.py", WEBHOOK)
        self.run("systemd-run --unit webhook python3 /root/webhook.py")
        self.guest.write("/etc/driftbell/notify.urls", "json://127.0.0.1:8000\n")
        self.guest.write("/etc/systemd/system/driftbell-notify.service.d/login.conf", NOTIFY_LOGIN)
        self.run("systemctl daemon-reload && systemctl start driftbell-notify")
        self._wait(lambda: "listening" in self.run("journalctl -u driftbell-notify"), "its login")
        self.run("driftbell test fan")
        self._wait(lambda: "fan" in self.guest.attempt("cat /root/posted")[1], "the webhook's call")
        return self.run("systemctl stop driftbell-notify webhook && head -n 1 /root/posted")

    def watchdog(self):
        pid, began = self._show("MainPID"), time.monotonic()
        assert self._show("NRestarts") == "0"
        self.run(f"kill -STOP {pid}")
        self._wait(lambda: self._show("NRestarts") == "1", "the watchdog")
        self._wait_running()
        assert "Watchdog timeout" in self.run("journalctl -u driftbell")
        assert self._stream("pump")["state"] == "alarm"
        return f"frozen, and running again {time.monotonic() - began:.0f} s later"

    def reboot(self):
        self.guest.reboot()
        self._wait_running()
        assert self._stream("pump")["state"] == "alarm"
        with self.guest.plug("uart") as uart:
            self._feed(uart, 10, lambda: self._alarms("cleared"))
        assert len(self._alarms("raised")) == 1
        return "the alarm still stood, and healthy frames cleared it with no new learning"

    def power_cut(self):
        self.run("systemctl stop mosquitto && sync")
        with self.guest.plug("uart") as uart:
            self._feed(uart, 30, lambda: self._stream("pump")["state"] == "alarm")
        self.guest.pull_the_plug()
        self.guest.boot()
        self._wait_running()
        self._wait(lambda: len(self._alarms("raised")) == 2, "the alarm from before the cut")
        assert not [problem for problem in self._status()["problems"] if "outbox" in problem]
        return "an alarm raised while the broker was down arrived after the cut"

    def upgrade(self):
        before = self.run("readlink /opt/driftbell/current")
        said = self.run(OFFLINE_INSTALL)
        assert before not in self.run("ls -d /opt/driftbell/*")
        assert self.run(f"cat {CONFIG_FILE}") == (CONFIG + USB_STREAM).strip()
        assert self._stream("pump")["state"] == "alarm"
        return said

    def failed_upgrade(self):
        before = self.run("readlink /opt/driftbell/current")
        self.run("echo 'raise SystemExit(1)' > /root/driftbell/agent/cli/run.py")
        code, said = self.guest.attempt(OFFLINE_INSTALL)
        assert code == 1 and self.run("ls -d /opt/driftbell/release-*") == before, said
        assert self._stream("pump")["state"] == "alarm"
        return said.splitlines()[-1]

    def uninstall(self):
        self.run(f"{INSTALL} --uninstall")
        self.run(f"test ! -e /opt/driftbell -a -e {CONFIG_FILE} -a -e /var/lib/driftbell/outbox.db")
        assert self._show("ActiveState") == "inactive"
        said = self.run(f"{INSTALL} --uninstall --purge")
        assert self.run("find /etc /opt /usr /var/lib -name '*driftbell*'") == ""
        assert "driftbell" not in self.run("cat /etc/passwd /etc/group")
        return said

    def _assert_unchanged(self, pid):
        assert (self._show("MainPID"), self._stream("pump")["state"]) == (pid, "alarm")

    def _show(self, name):
        return self.run(f"systemctl show driftbell --value --property {name}")

    def _status(self):
        return json.loads(self.guest.attempt("driftbell status --json")[1])

    def _stream(self, name):
        return self._status()["stream"].get(name, {})

    def _alarms(self, kind):
        """The pump's, as mosquitto_sub got them, without repeats."""
        packed = dict.fromkeys(self.run("cat /root/alarms").split())
        alarms = [msgpack.unpackb(bytes.fromhex(line)) for line in packed]
        return [a for a in alarms if (a["kind"], a["cause"]) == (kind, "change")]

    def _feed(self, port, level, until):
        def fed():
            for _ in range(100):
                port.sendall(f"flow:{self._rng.gauss(level, 1):.3f}\n".encode())
                time.sleep(0.01)
            return until()

        self._wait(fed, "the frames to take effect")

    def _wait_running(self):
        self._wait(lambda: self._show("SubState") == "running", "the service to run")

    def _wait(self, condition, what):
        wait_until(condition, what, timeout=300)

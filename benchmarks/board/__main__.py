"""The board under 100 gateways of 100 streams, with a year of past: `python -m benchmarks.board`.

It takes about five minutes, and 3 GB under /var/tmp.
"""

import argparse
import re
import threading
import time
from pathlib import Path

import msgpack

from agent.board.times import now_ms
from benchmarks.board import fleet
from benchmarks.speed.processes import cpu_seconds, memory_kib, scratch
from benchmarks.speed.results import HEADING, Result, amount, limited
from tests.support.board import BoardProcess
from tests.support.broker import Mosquitto
from tests.support.browser import DESKTOP, chromium
from tests.support.messages import alarm
from tests.support.waiting import wait_until

MESSAGES_A_MINUTE = len(fleet.GATEWAYS) + 2 * len(fleet.STREAMS)
LOADS = 5


def send(client, messages, a_second):
    started = time.monotonic()
    for number, (topic, payload, retain) in enumerate(messages):
        client.publish(topic, payload, retain=retain, qos=0)
        if (ahead := started + number / a_second - time.monotonic()) > 0.02:
            time.sleep(ahead)


def seconds_behind(client, board, seq):
    """How long an alarm and a trend take to be shown, behind all that was sent before them."""
    gateway, stream = fleet.STREAMS[1]
    root, started = f"driftbell/{gateway}", time.monotonic()
    trend = fleet.trend(now_ms(), 1000) | {"last": [1000 + seq] * len(fleet.UNITS)}
    client.publish(f"{root}/trend/{stream}", msgpack.packb(trend))
    client.publish(f"{root}/alarm/{stream}", msgpack.packb(alarm(seq=seq, why=f"number {seq}")))

    def is_shown():
        page = board.get(f"stream?gateway={gateway}&stream={stream}&range=1h")
        return f"number {seq}" in page and f"<b>{1000 + seq}</b>" in page

    wait_until(is_shown, "the board to catch up", timeout=600)
    return time.monotonic() - started


def load_seconds(browser, url, shown):
    """In a new tab with an empty cache: until the load event, and until the board had answered."""
    with browser.new_page(viewport=DESKTOP) as page:
        page.goto(url, timeout=0)
        assert page.locator(shown[0]).count() >= shown[1], f"{url} lacks {shown}"
        timing = page.evaluate("performance.getEntriesByType('navigation')[0].toJSON()")
        return timing["loadEventStart"] / 1000, timing["responseEnd"] / 1000


def slowest(measure, loads):
    answers = " ".join(f"{answered:.2f}" for _, answered in loads)
    result = limited(f"{measure}, slowest of {LOADS}", max(loads)[0], "s", 1)
    return result._replace(reference=f"board: {answers}")


def page_cost(measure, board, path):
    """The board's own processor time, which other work on the machine hardly changes."""
    fleet.uncache(board.state_dir)
    cpu, started = cpu_seconds(board.process.pid), time.monotonic()
    board.get(path)
    cpu, seconds = cpu_seconds(board.process.pid) - cpu, time.monotonic() - started
    return Result(f"CPU for {measure}", amount(cpu, "s"), f"answered in {amount(seconds, 's')}")


def written_bytes(pid):
    return int(re.search(r"write_bytes: (\d+)", Path(f"/proc/{pid}/io").read_text())[1])


def peak_memory(measure, board):
    return limited(measure, memory_kib(board.process.pid, "VmHWM") * 1024 / 1e6, "MB", 200)


def measure(board, client, browser, minutes):
    pid = board.process.pid
    send(client, fleet.a_minute(now_ms), 1_000)
    seconds_behind(client, board, 1)
    yield page_cost("the first page, from disk", board, "")
    year = "stream?gateway={}&stream={}&range=1y"
    yield page_cost("a year's charts, from disk", board, year.format(*fleet.STREAMS[-1]))
    messages = (message for _ in range(minutes) for message in fleet.a_minute(now_ms))
    feeder = threading.Thread(
        target=send, args=[client, messages, MESSAGES_A_MINUTE / 60], daemon=True
    )
    cpu, written, started = cpu_seconds(pid), written_bytes(pid), time.monotonic()
    feeder.start()
    watcher = browser.new_page(viewport=DESKTOP)
    watcher.goto(board.url, timeout=0)
    first_pages, years, scrapes = [], [], []
    for gateway, stream in fleet.STREAMS[:: len(fleet.STREAMS) // LOADS + 1]:
        time.sleep(60 * minutes / (LOADS + 3))
        first_pages.append(load_seconds(browser, board.url, ("#streams .sparkline", 100)))
        fleet.uncache(board.state_dir)
        address = board.url + year.format(gateway, stream)
        years.append(load_seconds(browser, address, ('.plot[data-readouts*="Jul"]', 4)))
        before = time.monotonic()
        board.get("metrics")
        scrapes.append(time.monotonic() - before)
    feeder.join()
    watcher.close()
    behind, seconds = seconds_behind(client, board, 2), time.monotonic() - started
    cpu, written = cpu_seconds(pid) - cpu, written_bytes(pid) - written
    taken = float(re.search(r"^driftbell_board_messages_total (.*)", board.get("metrics"), re.M)[1])
    yield limited("messages not taken", (minutes + 1) * MESSAGES_A_MINUTE + 4 - taken, "", 0)
    yield limited("behind at the end", behind, "s", 1)
    yield peak_memory("peak memory", board)
    yield slowest("first page", first_pages)
    yield slowest("a year's charts from disk", years)
    yield Result(f"/metrics, slowest of {LOADS}", amount(max(scrapes), "s"))
    yield Result(
        "CPU, with a page open and the scrapes", amount(100 * cpu / seconds, "% of a core")
    )
    yield Result("written to disk", amount(written / seconds / 1e6, "MB/s"))
    send(client, fleet.invented(now_ms()), 1_000)
    seconds_behind(client, board, 3)
    assert "The board is full" in board.get() and board.get("metrics")
    yield peak_memory("peak memory after invented gateways", board)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=3)
    minutes = parser.parse_args().minutes
    with scratch() as folder, Mosquitto() as broker, chromium() as browser:
        size = fleet.write_past(Path(folder, "board"), now_ms())
        print(f"the past takes {amount(size / 1e9, 'GB')}, which is also the cap\n{HEADING.line()}")
        with BoardProcess(folder, broker.url, "--max-size", f"{size}B") as board:
            results = []
            for result in measure(board.wait_connected(), broker.client(), browser, minutes):
                print(result.line(), flush=True)
                results.append(result)
    return int(any(result.met is False for result in results))


if __name__ == "__main__":
    raise SystemExit(main())

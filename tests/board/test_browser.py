"""A real daemon, mosquitto, the board in its own process, and Chromium."""

import functools
import html
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import msgpack
import pytest
from playwright.sync_api import expect

from agent.board.times import MINUTE, now_ms
from agent.mqtt.topics import topic
from agent.text import printable
from tests.board.rig import HOSTILE
from tests.support.board import BoardProcess, status, trend
from tests.support.browser import DESKTOP, PHONE, chromium
from tests.support.daemon import Daemon, Plant
from tests.support.messages import alarm, state
from tests.support.pump import FAULT, Pump, mqtt_toml
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """It fails the test on a script's error, or on anything that the content policy blocks."""
    faults = []
    with browser.new_context(viewport=DESKTOP) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        yield page
    assert faults == []


@pytest.fixture
def board(tmp_path, broker):
    with BoardProcess(tmp_path, broker.url) as running:
        yield running.wait_connected()


def publish(client, kind, stream, message, gateway="gw2"):
    levels = [stream] if stream else []
    retain = kind in ("state", "status")
    client.publish(topic(gateway, kind, *levels), msgpack.packb(message), retain=retain)


def hostile_alarm(client):
    """Markup in every place where a device's text can stand."""
    units = {HOSTILE: HOSTILE}
    raised = alarm(ch=[HOSTILE], why=HOSTILE, sev="low", t=now_ms(), onset=now_ms() - MINUTE)
    publish(client, "status", "", status(problems=[HOSTILE]))
    publish(client, "state", HOSTILE, state("alarm", alarms=[raised], units=units, learned=1))
    publish(client, "alarm", HOSTILE, raised | {"seq": 1})
    publish(client, "trend", HOSTILE, trend(now_ms(), ch=[HOSTILE], unit=[HOSTILE]))


def test_from_a_frame_to_the_alarm_and_back_to_the_gateway(tmp_path, broker, board, page):
    toml, upstream = mqtt_toml(broker.port, "pump", "fan"), 'commands = true\ntrends = "1s"'
    with (
        Daemon(tmp_path, toml, broker.port, upstream=upstream) as daemon,
        Plant(broker.port) as plant,
    ):
        page.goto(board.url)
        daemon.wait_links()
        pump = Pump()
        pump.send(plant, "pump", 400)
        plant.wait_state("pump", "normal")
        expect(page.locator("h1")).to_have_text("All quiet")

        hostile_alarm(plant)
        pump.send(plant, "pump", 40, FAULT)
        expect(page.locator("h1")).to_have_text("2 alarms need attention")
        cards = page.locator("#alarms article")
        expect(cards.locator("a.name")).to_have_text(["pump", printable(HOSTILE)])
        card = cards.filter(has_text="temp rose from")
        card.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#replies")).to_contain_text("gw1: pump is acknowledged")
        assert daemon.stream("pump")["state"] == "acknowledged"
        expect(card).to_contain_text("medium · acknowledged")

        card.get_by_role("link", name="pump").click()
        expect(page.locator("#unseen")).to_have_text("1")
        expect(page.locator("#trends h3")).to_have_text(["flow", "temp"])
        expect(page.locator("#picture h3")).to_have_text(["temp", "flow"])
        for part in ("path.band", "path.mean"):
            expect(page.locator(f"#frames-1 {part}")).to_have_attribute("d", re.compile(r"^M\d"))
        expect(page.locator("#frames-1 .mark.named line")).to_have_count(2)

        def press(menu, name, reply):
            if menu:
                page.locator("summary", has_text=menu).click()
            page.get_by_role("button", name=name).click()
            expect(page.locator(f"#replies .{reply}")).to_contain_text(name.split()[0])

        press("Shelve", "Shelve for 8 hours", "obeyed")
        assert daemon.stream("pump")["state"] == "shelved"
        press("", "End shelving", "obeyed")
        expect(page.locator("#state")).to_have_text("alarm")
        press("", "This is normal too", "obeyed")
        expect(page.locator("#state")).to_have_text("normal")
        assert plant.kinds("pump")[-1] == "accepted"
        press("More", "Undo the last accept", "obeyed")
        press("More", "Undo the last accept", "refused")
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").click()
        assert '"pump","raised","change"' in download.value.path().read_text()


def test_hostile_names_stay_text_and_fit_a_phone(broker, board, page):
    client = broker.client("driftbell/gw2/cmd")
    hostile_alarm(client)
    publish(client, "state", "W" * 200, state("normal", learned=1), gateway="M" * 200)
    page.set_viewport_size(PHONE)
    page.goto(board.url)
    expect(page.locator("#streams .readings").first).to_contain_text("onerror")
    page.get_by_role("button", name="Acknowledge").click()
    client.wait_for("driftbell/gw2/cmd", cmd="ack", stream=HOSTILE)
    # The link to the overview also has the number of alarms to acknowledge.
    for link in (re.compile("^Overview"), "Gateways", "Events", printable(HOSTILE)):
        page.get_by_role("link", name=link, exact=True).first.click()
        expect(page.locator("main")).to_contain_text(printable(HOSTILE))
        assert page.locator("main img").count() == 0
        assert page.locator("html").evaluate("root => root.scrollWidth") == PHONE["width"]
    page.locator(".plot").click()
    expect(page.locator(".readout")).to_contain_text("<img")
    assert page.locator("img").count() == 1


def test_it_works_by_keyboard_and_updates_keep_the_focus(broker, board, page):
    client = broker.client("driftbell/gw2/cmd")
    publish(client, "state", "fan", state("normal", learned=1))
    publish(client, "state", "pump", state("alarm", learned=1, alarms=[alarm(sev="low")]))
    page.goto(board.url)
    names = page.locator("#streams a.name")
    expect(names).to_have_text(["pump", "fan"])
    page.keyboard.type("/pum")
    expect(names).to_have_text(["pump"])
    shelve = page.locator("#alarms article", has_text="low").locator("summary")
    for _ in range(12):
        if not shelve.evaluate("summary => summary === document.activeElement"):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    publish(client, "state", "pump2", state("alarm", learned=1))
    expect(page.locator("#alarms a.name")).to_have_text(["pump2", "pump"])
    page.keyboard.press("Enter")
    client.wait_for("driftbell/gw2/cmd", cmd="shelve", stream="pump", **{"for": "1h"})


def test_a_chart_reads_out_values_and_zooms(broker, board, page):
    client, now = broker.client(), now_ms()
    for back in range(60):
        publish(client, "trend", "pump", trend(now - back * MINUTE, 100.0 - back))
    wait_until(lambda: "lowest 40.9" in board.get("stream?gateway=gw2&stream=pump"))
    page.goto(board.url + "stream?gateway=gw2&stream=pump")
    page.get_by_role("link", name="1h").click()
    expect(page.locator(".ranges [aria-current]")).to_have_text("1h")
    page.locator(".plot").press("End")
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".readout b")).to_have_text("99 l/s")
    expect(page.locator(".readout")).to_contain_text("expected 2.5 to 3.5")
    box = page.locator(".plot").evaluate("plot => plot.getBoundingClientRect().toJSON()")
    page.mouse.move(box["left"] + box["width"] / 2, box["top"] + 40)
    page.mouse.down()
    page.mouse.move(box["right"], box["top"] + 40)
    page.mouse.up()
    expect(page.locator(".summary")).to_contain_text(re.compile(r"lowest (69|7[012])\.9"))
    page.go_back()
    expect(page.locator(".ranges [aria-current]")).to_have_text("1h")


def test_it_says_when_it_has_lost_the_broker_or_the_board(broker, board, page):
    publish(broker.client(), "status", "", status())
    page.goto(board.url)
    expect(page).to_have_title("All quiet · driftbell")
    broker.stop()
    expect(page.get_by_role("alert")).to_contain_text("The board has lost the broker")
    expect(page.locator("h1")).to_have_text("Broker lost")
    board.stop()
    expect(page.locator("#page-trouble")).to_contain_text("This page has lost the board")
    broker.start()
    board.start()
    expect(page).to_have_title("All quiet · driftbell")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_form_on_another_site_sends_no_command(tmp_path, broker, board, page):
    client = broker.client("driftbell/gw2/cmd")
    publish(client, "state", "pump", state("alarm", learned=1))
    action = html.escape(f"{board.url}command?gateway=gw2&stream=pump")
    form = (
        f'<form method=post action="{action}"><button name=action value=accept>Go</button></form>'
    )
    (tmp_path / "index.html").write_text(form)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, args=[0.05], daemon=True).start()
        page.goto(f"http://localhost:{site.server_port}/")
        page.get_by_role("button").click()
        expect(page.locator("body")).to_contain_text("Not sent")
        site.shutdown()
    page.goto(board.url)
    page.get_by_role("button", name="Acknowledge").click()
    client.wait_for("driftbell/gw2/cmd", cmd="ack")
    assert [command["cmd"] for command in client.maps()] == ["ack"]

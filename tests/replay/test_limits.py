import json

import pytest

from tests.support.pump import FAULT, Pump

CONFIG = """
[source.local]
type = "mqtt"
broker = "mqtt://127.0.0.1"

[stream.pump]
source = "local"
topic = "pump"
{}
channels.flow = {{ low = 1, detect = false }}
channels.temp = {{ unit = "°C", high = 56, delay = "20s", detect = {} }}
"""


def write(path, parts):
    pump = Pump()
    frames = [frame for part in parts for frame in zip(*pump.frames(*part), strict=True)]
    lines = [f"{time_ms // 1000},{flow},{temp}\n" for time_ms, (flow, temp) in frames]
    path.write_text("time,flow,temp\n" + "".join(lines))


@pytest.mark.parametrize(
    ("learning", "detect"), [("", "false"), ("learn = 300", "true"), ('history = "h.csv"', "true")]
)
def test_limits_apply_from_the_first_row(tmp_path, replay, learning, detect):
    write(tmp_path / "h.csv", [(300, 0), (300, FAULT)])
    write(tmp_path / "pump.csv", [(50, 0), (10, FAULT), (40, 0), (100, FAULT), (600, 0)])
    (tmp_path / "c.toml").write_text(CONFIG.format(learning, detect), encoding="utf-8")
    words = tmp_path / "pump.csv", "-c", tmp_path / "c.toml"
    events = [json.loads(line) for line in replay(*words, "--json").out.splitlines()]
    limits = [(e["kind"], e["frame"], e["onset"]) for e in events if e["cause"] == "limit"]
    assert limits == [("raised", 120, 100), ("cleared", 200, 100)]
    assert any(e["cause"] == "change" for e in events) == ("history" in learning)
    result = replay(*words, "--plot", tmp_path / "pump.png")
    assert "above its limit of 56 °C" in result.out
    assert (tmp_path / "pump.png").stat().st_size > 10_000

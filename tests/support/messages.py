"""Ready-made maps, as a gateway sends them."""


def alarm(kind="raised", cause="change", **more):
    move = {"ch": ["flow"], "sev": "high", "dir": ["down"], "was": [3.1], "now": [1.2]}
    return {"v": 1, "kind": kind, "cause": cause, "t": 9000, "onset": 5000} | move | more


def state(name, **more):
    alarms = [alarm()] if name in ("alarm", "acknowledged") else []
    return {"v": 1, "state": name, "alarms": alarms, "units": {"flow": "l/s"}} | more

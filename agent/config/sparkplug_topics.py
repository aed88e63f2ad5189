"""Sparkplug's topics: `spBv1.0/<group>/<kind of message>/<node>[/<device>]`.

A device speaks on several topics, one for each kind of message. Its stream knows them all by the
one whose kind is DDATA, so that wildcards and names work as they do for any other format.
"""

from agent.config.caps import MAX_TOPIC_BYTES

NAMESPACE = "spBv1.0"
EVERY_DEVICE = f"{NAMESPACE}/#"
_KIND = "DDATA"
_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")


def device_topic(group: str, *node_and_device: str) -> str:
    return "/".join((NAMESPACE, group, _KIND, *node_and_device))


def command_topic(group: str, node: str) -> str:
    return f"{NAMESPACE}/{group}/NCMD/{node}"


def parse_topic(topic: str) -> tuple[str, str, str, str] | None:
    """Group, kind, node and device ("" for the node itself); None unless a node sent it."""
    namespace, *levels = topic.split("/")
    if namespace != NAMESPACE or len(levels) < 3 or levels[1] not in _KINDS or "" in levels:
        return None
    if len(levels) != 3 + (levels[1][0] == "D") or len(topic) > MAX_TOPIC_BYTES:
        return None
    return levels[0], levels[1], levels[2], "".join(levels[3:])


def device_filter(topic: str) -> str:
    """The topic from a config, in the spelling of `device_topic`.

    >>> device_filter("spBv1.0/#"), device_filter("spBv1.0/farm/+/gw/pump")
    ('spBv1.0/+/DDATA/#', 'spBv1.0/farm/DDATA/gw/pump')
    """
    levels = topic.split("/")
    if levels[-1] == "#" and 1 < len(levels) < 4:
        levels = [*levels[:-1], *["+"] * (4 - len(levels)), "#"]
    if not (levels[0] == NAMESPACE and 4 <= len(levels) <= 5 and levels[2] in ("+", *_KINDS)):
        raise ValueError(
            f'is not a Sparkplug topic such as "{NAMESPACE}/GROUP/#" '
            f'or "{NAMESPACE}/GROUP/+/NODE/DEVICE"'
        )
    return device_topic(levels[1], *levels[3:])


def subscription_for(device_filter: str) -> str:
    """All that the device's node sends: its death is the device's too, and they share a count."""
    _, group, _, node, *_ = device_filter.split("/")
    return f"{NAMESPACE}/{group}/+/{node}" + "/#" * (node != "#")

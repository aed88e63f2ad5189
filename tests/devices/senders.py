"""What instruments send, with checksums and encodings from libraries that share no code with us."""

import pynmea2
from dsmr_parser.parsers import TelegramParser
from sparkplub_b_packets.core import sparkplug_b as tahu
from sparkplub_b_packets.core.sparkplug_b_pb2 import Payload

TYPES = tahu.MetricDataType


def vedirect_block(**fields):
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()) + "\r\nChecksum\t"
    return text.encode() + bytes([-sum(text.encode()) % 256])


def nmea_sentence(body):
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n".encode()


def p1_telegram(*lines, crc=True):
    text = "\r\n".join(["/ABC5\\METER-1", "", *lines, "!"])
    return (text + f"{TelegramParser.crc16(text):04X}" * crc + "\r\n").encode()


class EdgeNode:
    """A Sparkplug node, encoded by Eclipse Tahu's client. Each method gives topic and payload."""

    def __init__(self, name="gw", group="works"):
        self.name, self.group = name, group
        self.seq, self.now_ms = 0, 1_773_483_300_000
        self.aliases = {}

    def birth(self, number=0):
        self.seq = 0
        payload = self.payload()
        tahu.addMetric(payload, "bdSeq", None, TYPES.Int64, number)
        tahu.addMetric(payload, "Node Control/Rebirth", None, TYPES.Boolean, False)
        return self.message("NBIRTH", "", payload)

    def death(self, number=0):
        payload = Payload()
        tahu.addMetric(payload, "bdSeq", None, TYPES.Int64, number)
        return self.message("NDEATH", "", payload)

    def device_birth(self, device, metrics):
        """`metrics` has a type and a value for each name."""
        payload = self.payload()
        for name, (kind, value) in metrics.items():
            alias, _ = self.aliases.get((device, name), (len(self.aliases) + 1, None))
            self.aliases[device, name] = alias, kind
            tahu.addMetric(payload, name, alias, kind, value, self.now_ms)
        return self.message("DBIRTH", device, payload)

    def data(self, device, values, change=lambda payload: None):
        """By alias alone, and without types, as the specification asks."""
        payload = self.payload()
        for name, value in values.items() if isinstance(values, dict) else values:
            tahu.addMetric(payload, None, *self.aliases[device, name], value, self.now_ms)
            payload.metrics[-1].ClearField("datatype")
        change(payload)
        return self.message("DDATA", device, payload)

    def device_death(self, device):
        return self.message("DDEATH", device, self.payload())

    def payload(self):
        self.now_ms += 1000
        payload = Payload(timestamp=self.now_ms, seq=self.seq)
        self.seq = (self.seq + 1) % 256
        return payload

    def message(self, kind, device, payload):
        topic = f"spBv1.0/{self.group}/{kind}/{self.name}/{device}".removesuffix("/")
        return topic, payload.SerializeToString()

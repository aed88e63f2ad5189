"""The floor: import the daemon's four dependencies, subscribe, and only parse each payload.

It prints a line once it has subscribed, and its count of messages for each line that it reads.
"""

import json
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the daemon does

import msgpack  # noqa: F401
import numpy  # noqa: F401
import serial  # noqa: F401
from paho.mqtt.client import CallbackAPIVersion, Client

messages = 0


def on_message(_client, _data, message):
    global messages
    json.loads(message.payload)
    messages += 1


client = Client(CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe("plant/#")
client.on_subscribe = lambda *_: print("subscribed", flush=True)
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_start()
for _ in sys.stdin:
    print(messages, flush=True)

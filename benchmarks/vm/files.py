"""The files that the story writes in the guest."""

CONFIG = """
[agent]
id = "gw1"

[upstream]
broker = "mqtt://localhost:1883"
username = "gw1"
password_credential = "plant"

[source.panel]
type = "serial"
port = "/dev/ttyS1"

[stream.pump]
source = "panel"
channels = ["flow"]
learn = 300
stale_after = "1h"
"""
USB_STREAM = """
[source.adapter]
type = "serial"
port = "/dev/ttyUSB0"

[stream.fan]
source = "adapter"
channels = ["flow"]
stale_after = "1h"
"""
BROKER = """
listener 1883 127.0.0.1
password_file /etc/mosquitto/passwords
acl_file /etc/mosquitto/acl
"""
ACL = "pattern write driftbell/%u/#\nuser desk\ntopic read driftbell/#\n"
PLANT_UNIT = """
[Unit]
After=mosquitto.service
[Service]
ExecStart=mosquitto_sub -u desk -P desk -i desk -c -q 1 -t driftbell/+/alarm/+ -F %%x
StandardOutput=append:/root/alarms
Restart=always
[Install]
WantedBy=multi-user.target
"""
NOTIFY_LOGIN = '[Service]\nEnvironment="OPTIONS=--broker mqtt://desk:desk@127.0.0.1"\n'
WEBHOOK = """
from http.server import BaseHTTPRequestHandler, HTTPServer

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        with open("/root/posted", "ab") as posted:
            posted.write(self.rfile.read(int(self.headers["Content-Length"])) + b"\\n")
        self.send_response(200)
        self.end_headers()

HTTPServer(("127.0.0.1", 8000), Handler).serve_forever()
"""

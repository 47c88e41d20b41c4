"""The alert rules and routes of deploy/, and a webhook that keeps what Alertmanager sends it."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

from tests.support.monitor import ROOT

RULES = ROOT / "deploy" / "prometheus" / "rules.yml"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.alerts += json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
        self.send_response(200)
        self.end_headers()


@contextmanager
def webhook():
    """A server whose `alerts` are those that it has received."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.alerts = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def alertmanager_config(inbox):
    """The shipped routes, with `inbox` as the receiver `releases`."""
    config = yaml.safe_load(RULES.with_name("alertmanager.yml").read_text())
    [releases] = [receiver for receiver in config["receivers"] if receiver["name"] == "releases"]
    releases["webhook_configs"] = [{"url": f"http://127.0.0.1:{inbox.server_port}/", "send_resolved": False}]
    return config

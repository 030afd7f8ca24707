import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from hosts import network
from running import SECRET, Running


@pytest.fixture
def running(tmp_path, ros_domain):
    """The star site's nodes, none started yet, and a client in their domain."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    with Running(tmp_path, ros_domain) as nodes:
        yield nodes


@pytest.fixture
def hosts():
    with network():
        yield


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            is_up = server.is_up
            (server.received if is_up else server.refused).append(message)
            self.send_response(200 if is_up else 503)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.refused, server.is_up = [], [], True
        server.url = f"json://ada:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()

"""A local server that stands in for a watchdog."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tocpur_ros.base.problems.ping import PING_VARIABLE

SECRET = "c0ffee-7b1d42"


@contextmanager
def watchdog(monkeypatch):
    """Its URL is set in the environment."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.paths.append(self.path)
            server.answering.wait()
            with suppress(OSError):  # the base has given up
                self.send_response(server.status)
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths, server.status, server.answering = [], 200, threading.Event()
        server.answering.set()
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}?a=%20"
        monkeypatch.setenv(PING_VARIABLE, server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()

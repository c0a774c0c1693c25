import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from hypothesis import settings

from offline import Yahoo, loopback_only

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which has no licence to ship with the project."""
    folder = os.environ.get("PELVE_TEST_DATA")
    if not folder:
        pytest.skip("set PELVE_TEST_DATA to the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True, scope="session")
def _no_network():
    with loopback_only():
        yield


@pytest.fixture
def yahoo():
    with Yahoo().serving() as served:
        yield served


@pytest.fixture
def web():
    """A local server. It answers with `status` and `body`, and keeps what is `posted` to it."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(server.status)
            self.send_header("Content-Length", len(server.body))
            self.end_headers()
            self.wfile.write(server.body)

        def do_POST(self):
            server.posted.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.do_GET()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.body, server.posted = 200, b"", []
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from testbed.chains import DATE, a_day_later, write_chain

SECRET = "s3cr3t-t0ken"


@pytest.fixture
def night(publish_or_copy, tmp_path):
    """An output folder with its first night published, and a data folder for the second."""
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    publish_or_copy(data, out, DATE)
    return write_chain(data, inventory=a_day_later()), out


@pytest.fixture
def inbox(monkeypatch):
    """A webhook on loopback, named in PERISH_NOTIFY. It answers with `inbox.status`."""

    class Inbox(list):
        status = 200

    notices = Inbox()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            notices.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(notices.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        monkeypatch.setenv(
            "PERISH_NOTIFY", f"json://me:{SECRET}@127.0.0.1:{hook.server_port}/{SECRET}"
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield notices
        hook.shutdown()

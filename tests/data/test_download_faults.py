import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rul_exp import UsageError
from rul_exp.data.download import download

FILE = bytes(range(256)) * 2048


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Downloads from a server that meets each request with the next of the given moods."""
    monkeypatch.setattr("rul_exp.data.download.PAUSES", (0, 0))
    moods, starts = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mood = moods.pop(0) if moods else "busy"
            if mood == "busy":
                return self.send_error(503)
            start = (
                0 if mood in ("page", "anew") else int(self.headers.get("Range", "bytes=0-")[6:-1])
            )
            body = b"<html>" if mood == "page" else FILE[start:]
            starts.append(start)
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body[: {"cut": 1 << 17, "anew": 1 << 16}.get(mood)])

    def install(path):
        if path.read_bytes() != FILE:
            raise UsageError("not the file")

    def run(*given):
        moods[:], starts[:] = given, []
        download([f"http://127.0.0.1:{server.server_port}/f"], tmp_path, install, lambda: False, "")
        return starts

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield run
    server.shutdown()
    server.server_close()


def test_a_download_tries_again_from_where_it_broke(fetch, tmp_path):
    assert fetch("busy", "cut", "busy", "cut", "well") == [0, 1 << 17, 1 << 18]
    assert not list(tmp_path.glob("*.part"))


@pytest.mark.parametrize("mood", ["page", "anew", "busy"])
def test_a_bad_answer_leaves_the_partial_file(fetch, mood):
    with pytest.raises(UsageError, match="download failed"):
        fetch("cut", mood)
    assert fetch("well") == [1 << 17]

"""Missing images, against a stand-in for the engine's API on a socket of the test's own."""

import json
import socketserver
import threading
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, urlsplit

import pytest

from orchestrator.errors import CannotRun
from orchestrator.labfile.loader import load_lab
from orchestrator.runtimes.choose import Placement
from orchestrator.runtimes.docker.pulling import pull_images

LAB = (
    "nodes: {a: {image: 'one:1'}, b: {image: 'two:2'}, c: {image: 'one:1'}, d: {image: 'here:1'}}\n"
)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        raw = json.dumps(body).encode()
        self.wfile.write(b"%x\r\n%s\r\n0\r\n\r\n" % (len(raw), raw))

    def do_GET(self):
        if self.path.endswith("/version"):
            self.answer(200, {"ApiVersion": "1.41"})
        else:
            found = self.path.split("/")[-2] in self.server.images
            self.answer(200 if found else 404, {"message": "No such image"})

    def do_POST(self):
        query = parse_qs(urlsplit(self.path).query)
        self.server.pulled.append(name := f"{query['fromImage'][0]}:{query['tag'][0]}")
        self.answer(200, {"error": "manifest unknown"} if name in self.server.unknown else {})

    def log_message(self, *_):
        pass


@pytest.fixture
def engine(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("engine") / "s"
    monkeypatch.setenv("DOCKER_HOST", f"unix://{path}")
    with socketserver.ThreadingUnixStreamServer(str(path), Handler) as server:
        server.daemon_threads = True
        server.images, server.unknown, server.pulled = {"here:1"}, set(), []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_all_missing_images_are_named_at_once_and_none_is_pulled(engine, run_lab):
    with pytest.raises(CannotRun, match="Docker has no image one:1, two:2; fix: give --pull"):
        run_lab(LAB)
    assert engine.pulled == []


def test_a_lab_does_without_optional_images_that_the_engine_lacks(engine):
    said = []
    assert not Placement(load_lab("containerlab/campus"), None, said.append).containers
    assert "no images are used (Docker has no image " in said[0]


def test_each_missing_image_is_pulled_once(engine, lab_file):
    said = []
    pull_images(load_lab(lab_file(LAB)), said.append)
    assert engine.pulled == ["one:1", "two:2"] and said == ["pulling one:1", "pulling two:2"]


@pytest.mark.parametrize("command", ["run", "up"])
def test_every_pull_that_fails_is_told(engine, lab_file, netrig, command):
    engine.unknown = {"one:1", "two:2"}
    done = netrig(command, lab_file(LAB), "--pull")
    assert done.returncode == 3
    assert done.stderr.endswith("one:1: manifest unknown\ncannot pull two:2: manifest unknown\n")

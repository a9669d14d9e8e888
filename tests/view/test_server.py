"""The view's server, on a lab of two hosts."""

import http.client
import json
import socket
import subprocess
from urllib.parse import urlsplit

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from orchestrator.view import handlers
from orchestrator.view.server import View
from tests.support import NETRIG

pytestmark = pytest.mark.lab

PAIR = "nodes: {a: host, b: host}\nlinks: [a -- b]\n"
FAIL = {"fail": "a -- b"}


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    (folder / "pair.yaml").write_text(PAIR)
    with api.up(folder / "pair.yaml", out=folder / "run") as live, View(live) as served:
        yield served


def request(url, path, body=None, **changes):
    """As the page sends it, but for these headers. None leaves one out."""
    own = urlsplit(url)
    token = own.query.removeprefix("token=")
    headers = {"Host": own.netloc}
    if body is not None:
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        headers |= {"Origin": f"http://{own.netloc}", "Authorization": f"Bearer {token}"}
        headers["Content-Length"] = str(len(body))
    line = http.client.HTTPConnection(own.hostname, own.port, timeout=120)
    line.putrequest("GET" if body is None else "POST", path, skip_host=True)
    for name, value in (headers | changes).items():
        if value is not None:
            line.putheader(name, value)
    line.endheaders(body)
    with line.getresponse() as response:
        return response.status, response.read().decode()


def ask(view, path, **body):
    status, text = request(view.url, path, body)
    assert status == 200, text
    return json.loads(text)


def test_it_listens_on_loopback_alone(view):
    assert view.socket.getsockname()[0] == "127.0.0.1"


def test_the_page_needs_the_token_and_its_own_host(view):
    page = f"/?token={view.token}"
    assert request(view.url, page)[0] == 200
    assert request(view.url, page, Host="localhost:9000")[0] == 200
    for path in ("/", "/?token=", "/?token=%C3%A9", page[:-1], "/state"):
        assert request(view.url, path)[0] == 403
    assert request(view.url, page, Host="rebound.example")[0] == 403
    assert request(view.url, page, Origin="http://other.example")[0] == 403
    assert request(view.url, f"/do?token={view.token}")[0] == 404


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"Authorization": None}, "token"),
        ({"Authorization": "Bearer guess"}, "token"),
        ({"Origin": None}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Origin": "http://other.example"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Host": None}, "Host"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "Host"),
        ({"Host": "localhost.example", "Origin": "http://localhost.example"}, "Host"),
    ],
)
def test_a_stranger_changes_nothing(view, changes, word):
    for path in view.handlers.services:
        status, text = request(view.url, path, FAIL, **changes)
        assert status == 403 and word in text
    assert not view.handlers.live.status()["links"][0]["cut"]


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/do", b"{", "JSON object"),
        ("/do", b"[]", "JSON object"),
        ("/do", b"[" * 5000, "JSON object"),
        ("/do", {"fail": "a -- c"}, 'no node "c"'),
        ("/do", {"self": 1}, "no action"),
        ("/terminal/open", {"node": "c", "columns": 80}, 'no node "c"'),
        ("/terminal/open", {"node": "a"}, "columns"),
        ("/terminal/type", {"id": 999, "text": "", "columns": 80}, "closed"),
    ],
)
def test_a_bad_request_is_explained(view, path, body, words):
    status, text = request(view.url, path, body)
    assert status == 400 and words in text


def test_a_large_request_is_refused_unread(view):
    status, text = request(view.url, "/do", b"", **{"Content-Length": "1000000000"})
    assert status == 400 and "at most" in text


def test_terminals_are_limited_and_end_when_abandoned(view, monkeypatch):
    monkeypatch.setattr(handlers, "MAX_TERMINALS", 1)
    live, number = view.handlers.live, ask(view, "/terminal/open", node="a", columns=50)["id"]
    assert "limit" in request(view.url, "/terminal/open", {"node": "b", "columns": 50})[1]
    ask(view, "/terminal/type", id=number, columns=50, text="echo $$ >pid; seq 40; stty size\r")
    live.wait_until(lambda: "24 50" in str(ask(view, "/terminal/screen", id=number, seen=0)))
    rows = ask(view, "/terminal/screen", id=number, seen=0)["rows"]
    lines = ["".join(piece[0] for piece in row) for row in rows]
    assert lines[lines.index("1") :][:40] == [str(n) for n in range(1, 41)]
    assert live.exec("a", "kill -0 $(cat pid)").status == 0
    view.handlers.close_terminals(unwatched=0)
    live.wait_until(lambda: live.exec("a", "kill -0 $(cat pid)").status)


def test_a_port_that_is_taken(view):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(CannotRun, match="listen"):
        View(view.handlers.live, taken.getsockname()[1])


def test_the_command_serves_until_the_lab_ends(up_lab):
    live = up_lab(PAIR)
    command = [NETRIG, "view", "--lab", live.name]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as cli:
        try:
            url = cli.stdout.readline().strip()
            assert request(url, "/do", FAIL)[0] == 200
            assert json.loads(request(url, "/state", {})[1])["edges"] == [[0, "failed"]]
        finally:
            live.down()
        assert cli.wait() == 0 and "has ended" in cli.stderr.read()


def test_the_command_without_a_lab(netrig):
    done = netrig("view", "--lab", "absent")
    assert done.returncode == 2 and 'no lab "absent"' in done.stderr

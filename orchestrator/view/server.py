"""Serves a running lab on loopback, to whoever has the token.

The token gives a shell in the lab, so it is no cookie: those go to every port of a host, and
other users of the machine have ports too.
"""

import contextlib
import hmac
import json
import re
import secrets
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qs

from orchestrator.errors import BadInput, CannotRun, NetrigError
from orchestrator.live import LiveLab
from orchestrator.manager.client import LabEnded
from orchestrator.view.handlers import Handlers

ADDRESS = "127.0.0.1"
MAX_BODY = 1 << 16
# With any port, since a tunnel may have another. Any other name could be rebound by its owner.
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "strict-origin",
    "X-Content-Type-Options": "nosniff",
}


class View(ThreadingHTTPServer):
    """`with View(lab) as view:` serves `view.url` in the background. Port 0 takes a free one."""

    request_queue_size = 64

    def __init__(self, live: LiveLab, port: int = 0) -> None:
        self.token = secrets.token_urlsafe(24)
        try:
            super().__init__((ADDRESS, port), _Handler)
        except OSError as error:
            raise CannotRun(f"cannot listen on {ADDRESS}:{port}: {error.strerror}") from None
        try:
            self.handlers = Handlers(live)
        except BaseException:
            self.server_close()
            raise
        self.url = f"http://{ADDRESS}:{self.server_port}/?token={self.token}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.2], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.handlers.close()
        self.server_close()

    def service_actions(self) -> None:
        self.handlers.close_terminals()


class _Handler(BaseHTTPRequestHandler):
    server: View
    timeout = 30

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """A log would hold the token."""

    def _answer(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="backslashreplace")
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _admitted(self, token: str) -> bool:
        hosts, origins = (self.headers.get_all(name, []) for name in ("Host", "Origin"))
        if len(hosts) != 1 or not OWN_HOST.fullmatch(hosts[0]):
            refusal = f"the Host should be {ADDRESS} or localhost"
        elif origins != [f"http://{hosts[0]}"] and (origins or self.command == "POST"):
            refusal = "the Origin should be the view's own page"
        elif not hmac.compare_digest(token.encode(errors="replace"), self.server.token.encode()):
            refusal = "the token is absent or wrong; open the address that netrig view printed"
        else:
            return True
        self._answer(HTTPStatus.FORBIDDEN, refusal)
        return False

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._admitted(parse_qs(query).get("token", [""])[0]):
            return
        if path == "/":
            self._answer(HTTPStatus.OK, self.server.handlers.page(), "text/html")
        else:
            self._answer(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        if not self._admitted(self.headers.get("Authorization", "").removeprefix("Bearer ")):
            return
        if (service := self.server.handlers.services.get(self.path)) is None:
            self._answer(HTTPStatus.NOT_FOUND, "no such request")
            return
        try:
            answer = service(self._request())
        except LabEnded as error:
            self._answer(HTTPStatus.GONE, str(error))
        except NetrigError as error:
            bad = isinstance(error, BadInput)
            self._answer(HTTPStatus.BAD_REQUEST if bad else HTTPStatus.CONFLICT, str(error))
        else:
            self._answer(HTTPStatus.OK, json.dumps(answer), "application/json")

    def _request(self) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if not 0 <= (length := int(self.headers.get("Content-Length", ""))) <= MAX_BODY:
                raise BadInput(f"a request holds at most {MAX_BODY:,} bytes")
            if isinstance(request := json.loads(self.rfile.read(length)), dict):
                return request
        raise BadInput("a request is a JSON object, with a Content-Length")

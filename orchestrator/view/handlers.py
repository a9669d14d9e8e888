"""What the page can ask for. Each request is a JSON object, and so is its answer."""

import threading
import time
from collections.abc import Callable
from itertools import count
from typing import TypeVar

from orchestrator.errors import BadInput, suggest
from orchestrator.jsonable import Json
from orchestrator.live import LiveLab
from orchestrator.plugins.templates import render
from orchestrator.report import wording
from orchestrator.report.assets import assets, policy
from orchestrator.report.page import STYLES
from orchestrator.view.scene import Scene
from orchestrator.view.terminal import Terminal

T = TypeVar("T")
MAX_TERMINALS = 16
# Seconds after which a terminal that no page shows is closed. A hidden tab asks once a minute.
ABANDONED = 120.0


def _field(request: Json, key: str, kind: type[T]) -> T:
    if not isinstance(value := request.get(key), kind):
        raise BadInput(f'"{key}" is absent, or is not of type {kind.__name__}')
    return value


class Handlers:
    def __init__(self, live: LiveLab) -> None:
        self.live, self.scene = live, Scene(live)
        self._terminals: dict[int, Terminal] = {}
        self._numbers, self._lock = count(1), threading.Lock()
        self.services: dict[str, Callable[[Json], Json]] = {
            "/state": lambda _: self.scene.now(),
            "/do": self._do,
            "/play": self._play,
            "/terminal/open": self._open,
            "/terminal/screen": self._screen,
            "/terminal/type": self._type,
            "/terminal/close": self._close,
        }

    def page(self) -> str:
        script = assets("report/map.js", "view/terminal.js", "view/view.js")
        page = render(
            "view/page.html.j2",
            name=self.live.name,
            diagram=self.scene.diagram,
            style=assets(*STYLES, "view/view.css"),
            script=script,
            policy=f"{policy(script)}; connect-src 'self'",
        )
        return wording.printable(page)

    def close(self) -> None:
        self.scene.close()
        self.close_terminals(unwatched=0)

    def close_terminals(self, unwatched: float = ABANDONED) -> None:
        with self._lock:
            for number, terminal in list(self._terminals.items()):
                if time.monotonic() - terminal.watched >= unwatched:
                    self._terminals.pop(number).close()

    def _do(self, event: Json) -> Json:
        self.live.do(**event)
        return {}

    def _play(self, _: Json) -> Json:
        result = self.live.play()
        failures = [f"{check.metric}: {wording.complaint(check)}" for check in result.failures]
        verdict = f"{wording.verdict(result)}: {wording.checks_held(result)}."
        return {"passed": result.passed, "text": "\n".join([verdict, *failures[:10]])}

    def _open(self, request: Json) -> Json:
        node, nodes = _field(request, "node", str), self.live.lab.nodes
        if node not in nodes:
            raise BadInput(f'no node "{node}"{suggest(node, nodes)}')
        with self._lock:
            if len(self._terminals) >= MAX_TERMINALS:
                raise BadInput(f"more than the limit of {MAX_TERMINALS} terminals")
            number = next(self._numbers)
            self._terminals[number] = Terminal(self.live, node, _field(request, "columns", int))
        return {"id": number}

    def _terminal(self, request: Json) -> Terminal:
        if (terminal := self._terminals.get(_field(request, "id", int))) is None:
            raise BadInput("this terminal is closed")
        return terminal

    def _screen(self, request: Json) -> Json:
        return self._terminal(request).screen(_field(request, "seen", int))

    def _type(self, request: Json) -> Json:
        self._terminal(request).type(_field(request, "text", str), _field(request, "columns", int))
        return {}

    def _close(self, request: Json) -> Json:
        with self._lock:
            if terminal := self._terminals.pop(_field(request, "id", int), None):
                terminal.close()
        return {}

"""What the local API's requests mean. There is no I/O here."""

from collections.abc import Callable

from orchestrator.protocols.sturp import addresses, status, wire
from orchestrator.protocols.sturp.router import Router
from orchestrator.protocols.sturp.status import Json

# A flood has no end that a node can see. It counts as over once no news has come for this long.
QUIET = 0.5
PATIENCE = 5.0
PRIVILEGED = ("offer", "withdraw", "refresh")

# Given the time: the answer, or None while it has to wait.
Pending = Callable[[float], Json | None]


def begin(router: Router, now: float, line: str, privileged: bool) -> Pending:
    try:
        return _begin(router, now, line.split(), privileged)
    except ValueError as error:
        return _at_once({"error": str(error)})


def _at_once(answer: Json) -> Pending:
    return lambda now: answer


def _begin(router: Router, now: float, words: list[str], privileged: bool) -> Pending:
    if words and words[0] in PRIVILEGED and not privileged:
        raise ValueError(f'"{words[0]}" is for root and the user who runs the daemon')
    own = router.database.own_table.extensions
    match words:
        case ["status"]:
            return _at_once(status.describe(router))
        case ["summary"]:
            return _at_once(status.summary(router))
        case ["held"]:
            return _at_once({"packets": router.held_packets})
        case ["refresh"]:
            return _at_once({"exchange": router.synchronise(now, "operator")})
        case ["offer", name]:
            router.set_extensions(tuple(dict.fromkeys([*own, wire.service_extension(name)])))
            return _at_once({"offered": name})
        case ["withdraw", name]:
            if (service := wire.service_extension(name)) not in own:
                raise ValueError(f'this node does not offer "{name}"')
            router.set_extensions(tuple(each for each in own if each != service))
            return _at_once({"withdrawn": name})
        case ["launch", text]:
            address = addresses.address(text)
            exchange = router.launch(now, address)
            return _after(router, now, exchange, lambda: _path(router, address))
        case ["lookup", name]:
            wire.service_extension(name)
            exchange = not router.view.providers(name) and router.synchronise(now, "launch")
            return _after(router, now, exchange, lambda: _providers(router, name))
    known = "status, summary, refresh, launch ADDRESS, lookup NAME, offer NAME, withdraw NAME"
    raise ValueError(f"the requests are: {known}")


def _after(router: Router, start: float, exchange: bool, result: Callable[[], Json]) -> Pending:
    def answer(now: float) -> Json | None:
        found = result()
        settled = not router.busy and now >= max(start, router.changed_at) + QUIET
        if exchange and now < start + PATIENCE and (not settled or "error" in found):
            return None
        return {"exchange": exchange, **found}

    return answer


def _path(router: Router, address: bytes) -> Json:
    if (node := router.view.owner(address)) is None:
        return {"error": f"no route to {addresses.show(address)}"}
    path = router.view.paths[node]
    return {"node": addresses.show(node), "hops": path.hops, "cost": path.cost}


def _providers(router: Router, name: str) -> Json:
    paths = router.view.paths
    found = [
        {"node": addresses.show(node), "hops": paths[node].hops, "cost": paths[node].cost}
        for node in router.view.providers(name)
    ]
    return {"providers": found} if found else {"error": f'no node offers "{name}"'}

"""Builds a `Topo` in a process of its own, and writes its nodes and links as JSON.

Arguments: a file or a module, a name in it (or nothing), and the keyword arguments as JSON.
"""

import importlib
import inspect
import json
import os
import runpy
import sys
import traceback
from typing import Any

from orchestrator.errors import CannotRun, suggest
from orchestrator.jsonable import Json
from orchestrator.runner.runtimes.mininet import library


def _refuse_to_start(*_: object, **__: object) -> None:
    raise RuntimeError('this would start a network; put it under: if __name__ == "__main__"')


def _is_topo(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, library.module("topo").Topo)


def _maker(source: str, name: str) -> Any:
    """A class, or an entry of the `topos` that `mn --custom` reads."""
    if source.endswith(".py"):
        sys.path.insert(0, os.path.dirname(os.path.abspath(source)))
        sys.argv[:] = [source]
        found = runpy.run_path(source, run_name="topology")
        home = "topology"
    else:
        found, home = vars(importlib.import_module(source)), source
    classes = {key: value for key, value in found.items() if _is_topo(value)}
    own = [key for key, value in classes.items() if value.__module__ == home]
    makers = classes | found.get("topos", {})
    if not name and len(own) != 1:
        raise LookupError(f'name the class, as "{source}:MyTopo"{suggest("", own)}')
    if (name := name or own[0]) not in makers:
        raise LookupError(f'no Topo class "{name}"{suggest(name, makers)}')
    return makers[name]


def _class_facts(value: Any) -> Json:
    """JSON for what is not plain, which is nearly always the `cls` of a node or a link."""
    kind = getattr(value, "func", value)
    if not isinstance(kind, type):
        return {"name": repr(value)[:80], "own": True, "forwards": False}
    own = [each for each in kind.__mro__ if not each.__module__.startswith(("mininet", "builtins"))]
    methods = [m for each in own for m in vars(each).values() if inspect.isfunction(m)]
    forwards = any("ip_forward" in str(method.__code__.co_consts) for method in methods)
    return {"name": kind.__name__, "own": bool(own), "forwards": forwards}


def describe(source: str, name: str, args: Json) -> Json:
    library.module("net").Mininet.__init__ = _refuse_to_start
    library.module("node").Node.__init__ = _refuse_to_start
    topo = _maker(source, name)(**args)
    return {
        "hosts": {host: topo.nodeInfo(host) for host in topo.hosts()},
        "switches": {switch: topo.nodeInfo(switch) for switch in topo.switches()},
        "links": [info for _, _, info in topo.links(sort=True, withInfo=True)],
    }


def main() -> None:
    source, name, args = sys.argv[1:]
    sys.dont_write_bytecode = True
    # The user's code may print.
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        text = json.dumps(describe(source, name, json.loads(args)), default=_class_facts)
    except CannotRun as error:
        text = json.dumps({"missing": str(error)})
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == source]
        line, message = lines[-1] if lines else 0, f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError):
            line, message = error.lineno, f"SyntaxError: {error.msg}"
        text = json.dumps({"error": message.removeprefix("LookupError: "), "line": line})
    with output:
        output.write(text)


if __name__ == "__main__":
    main()

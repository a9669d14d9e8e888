"""What the daemons share: their start, their log, and a Unix socket for questions."""

import asyncio
import json
import logging
import os
import socket
import sys
from collections.abc import Callable, Coroutine
from dataclasses import fields, is_dataclass
from math import inf
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin

from orchestrator.errors import NetrigError, suggest
from orchestrator.jsonable import Json, restore
from orchestrator.textfile import read_text

C = TypeVar("C")
TIMEOUT = 10.0


def start_log() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", stream=sys.stdout)


def read_config(kind: type[C]) -> C:
    """From the JSON file that is the program's one argument."""
    if len(sys.argv) != 2:
        sys.exit("give one argument: the configuration, as a JSON file")
    try:
        _check(kind, data := json.loads(read_text(Path(sys.argv[1]))), "")
        return restore(kind, data)
    except NetrigError as error:
        sys.exit(str(error))
    except json.JSONDecodeError as error:
        sys.exit(f"{sys.argv[1]}:{error.lineno}: {error.msg}")
    except (TypeError, RecursionError) as error:
        sys.exit(f"{sys.argv[1]}: not a configuration of this program: {error}")


def _check(kind: Any, value: Any, place: str) -> None:
    """`restore` takes any value, and drops a misspelt key. Raises TypeError."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        if value is not None:
            _check(inner[0], value, place)
        return
    if origin is Literal:
        if value not in inner:
            raise TypeError(f"{place[1:]} should be one of: {', '.join(map(str, inner))}")
        return
    wanted = dict if is_dataclass(kind) else origin or kind
    if type(value) is not wanted and (wanted, type(value)) != (float, int):
        raise TypeError(f"{place[1:] or 'the file'} should be of type {wanted.__name__}")
    if wanted in (int, float) and not 0 <= value < inf:
        raise TypeError(f"{place[1:]} should be a finite number, 0 or more")
    known: dict[Any, Any] = (
        {field.name: field.type for field in fields(kind)} if is_dataclass(kind) else {}
    )
    for key, item in value.items() if wanted is dict else enumerate(value if origin else ()):
        if known and key not in known:
            raise TypeError(f'unknown key "{key}"{suggest(str(key), known)}')
        _check(known[key] if known else inner[-1], item, f"{place}.{key}")


def run(kind: type[C], serve: Callable[[C], Coroutine[Any, Any, None]]) -> None:
    async def supervised(config: C) -> None:
        asyncio.get_running_loop().set_exception_handler(_die)
        await serve(config)

    start_log()
    try:
        asyncio.run(supervised(read_config(kind)))
    except (OSError, ValueError) as error:
        sys.exit(f"cannot run: {error}")


def _die(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """asyncio would carry on without the timer or reader that failed."""
    loop.default_exception_handler(context)
    os._exit(1)


async def answer_on(path: str, answer: Callable[[Json], Json]) -> None:
    """Each connection brings a line of JSON and gets one. A ValueError becomes its `error`."""

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            reply = answer(json.loads(await reader.readline()))
        except (ValueError, TypeError, OSError) as error:
            reply = {"error": str(error)}
        writer.write(json.dumps(reply).encode() + b"\n")
        writer.close()

    Path(path).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    await asyncio.start_unix_server(serve, path)


def ask(path: str, **question: Any) -> Json:
    """Raises OSError if the daemon does not answer."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(TIMEOUT)
        connection.connect(path)
        connection.sendall(json.dumps(question).encode() + b"\n")
        with connection.makefile("rb") as replies:
            if not (line := replies.readline()).endswith(b"\n"):
                raise ConnectionResetError("the daemon ended")
    return dict(json.loads(line))

"""What the daemons share: their start, their log, and a Unix socket for questions."""

import asyncio
import json
import logging
import os
import socket
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from orchestrator.errors import NetrigError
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
        return restore(kind, json.loads(read_text(Path(sys.argv[1]))))
    except NetrigError as error:
        sys.exit(str(error))
    except json.JSONDecodeError as error:
        sys.exit(f"{sys.argv[1]}:{error.lineno}: {error.msg}")
    except (TypeError, AttributeError) as error:
        sys.exit(f"{sys.argv[1]}: not a configuration of this program: {error}")


def run(kind: type[C], serve: Callable[[C], Coroutine[Any, Any, None]]) -> None:
    async def supervised(config: C) -> None:
        asyncio.get_running_loop().set_exception_handler(_die)
        await serve(config)

    start_log()
    try:
        asyncio.run(supervised(read_config(kind)))
    except OSError as error:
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

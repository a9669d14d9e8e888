"""`--host`: runs a lab on another machine, which has the same release of netrig."""

import contextlib
import logging
import os
import shlex
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import paramiko

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.machines.base import Say
from orchestrator.manager.lifecycle import Interrupted, stopping_on_signals
from orchestrator.manager.staging import make_folder, refuse_used
from orchestrator.measure.result import Result
from orchestrator.remote import archives, ssh_config, ssh_keys
from orchestrator.remote.client import Ending, RemoteRun
from orchestrator.remote.connection import Dropped

NOT_FOUND = 127
# Without a handler, paramiko's thread prints a traceback for each error that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


def far_command() -> str:
    """A command of ssh gets a short PATH, so the usual places are tried too."""
    if chosen := os.environ.get("NETRIG_REMOTE"):
        return f"{chosen} serve-run"
    as_here = shlex.quote(str(Path(sys.executable).with_name("netrig")))
    script = (
        f'for netrig in {as_here} netrig "$HOME/.local/bin/netrig"; do '
        f'command -v "$netrig" >/dev/null && exec "$netrig" serve-run; done; exit {NOT_FOUND}'
    )
    return f"exec sh -c {shlex.quote(script)}"


@contextlib.contextmanager
def _way_to(config: ssh_config.HostConfig) -> Iterator[socket.socket]:
    if not (command := config.proxy()):
        with socket.create_connection((config.host, config.port), config.connect_seconds) as direct:
            yield direct
        return
    ours, theirs = socket.socketpair()
    with theirs:
        # In a session of its own, it outlives a Ctrl-C and can bring the partial run back.
        proxy = subprocess.Popen(
            command, stdin=theirs.fileno(), stdout=theirs.fileno(), start_new_session=True
        )
    try:
        with ours:
            yield ours
    finally:
        proxy.kill()
        proxy.wait()


@contextlib.contextmanager
def _session(config: ssh_config.HostConfig) -> Iterator[paramiko.Channel]:
    known = ssh_keys.known_keys(config)
    with contextlib.ExitStack() as stack:
        try:
            way = stack.enter_context(_way_to(config))
            transport = stack.enter_context(paramiko.Transport(way))
            transport.banner_timeout = config.connect_seconds
            ssh_keys.prefer_known(transport, known)
            transport.start_client(timeout=config.connect_seconds)
            ssh_keys.check_host_key(config, known, transport.get_remote_server_key())
            ssh_keys.log_in(transport, config)
            channel = transport.open_session(timeout=config.connect_seconds)
            channel.exec_command(far_command())
        except (OSError, EOFError, paramiko.SSHException) as error:
            why = getattr(error, "strerror", None) or str(error) or "the connection was closed"
            raise CannotRun(f"cannot reach {config.host} port {config.port}: {why}") from None
        yield channel


def _explain(channel: paramiko.Channel, dropped: Dropped, greeted: bool) -> str:
    channel.status_event.wait(0 if greeted else 2)
    words = channel.recv_stderr(1 << 20) if channel.recv_stderr_ready() else b""
    last = words.decode(errors="replace").strip().splitlines()[-10:]
    if greeted:
        return "\n".join([f"{dropped}; the lab ends there by itself", *last])
    if channel.exit_status_ready() and channel.recv_exit_status() == NOT_FOUND:
        advice = "install it, or set NETRIG_REMOTE to the command that starts it there"
        return "\n".join([f"netrig was not found; {advice}", *last])
    return "\n".join([f"netrig did not start: {dropped}", *last])


def _visit(
    host: str, order: IO[bytes], answer: IO[bytes], hear: Callable[[Json], None]
) -> tuple[Ending, bool]:
    """Also tells whether a signal came."""
    config = ssh_config.look_up(host)
    with _session(config) as channel:
        remote_run = RemoteRun(channel, config.patience)

        def hear_in_time(message: Json) -> None:
            channel.settimeout(config.patience)
            hear(message)

        # No heartbeat comes until netrig has started there.
        channel.settimeout(config.connect_seconds + config.patience)
        with stopping_on_signals(remote_run) as caught:
            try:
                return remote_run.carry_out(order, answer, hear_in_time), bool(caught)
            except Dropped as dropped:
                if caught:
                    raise KeyboardInterrupt from None
                raise CannotRun(_explain(channel, dropped, bool(remote_run.workspace))) from None


def run_on(
    host: str,
    lab: Lab,
    out: str | Path | None,
    say: Say,
    on_news: Callable[[Json], None],
    **options: object,
) -> Result:
    """As `api.run`, to which the options go on the other machine."""

    def hear(message: Json) -> None:
        if message["type"] == "say":
            say(f"{host}: {message['content']}")
        else:
            on_news(message["content"])

    refuse_used(out)
    with tempfile.TemporaryFile() as order, tempfile.TemporaryFile() as answer:
        archives.pack_order(order, lab, options)
        try:
            ending, signalled = _visit(host, order, answer, hear)
        except CannotRun as error:
            raise CannotRun(f"{host}: {error}") from None
        folder = make_folder(lab, out) if ending.recorded else Path()
        if ending.recorded:
            archives.unpack_folder(answer, folder)
    if ending.error:
        kind = BadInput if ending.exit_status == BadInput.exit_status else CannotRun
        raise kind(f"{host}: {ending.reason(folder)}")
    if signalled and not (ending.recorded and (folder / archives.LAST).exists()):
        raise KeyboardInterrupt
    if signalled:
        raise Interrupted(Result.load(folder))
    if ending.interrupted:
        kept = f"\nWhat was recorded is in {folder}" if ending.recorded else ""
        raise CannotRun(f"{host}: a signal ended the run there{kept}")
    return Result.load(folder)

"""One SSH connection of the NETCONF server."""

import logging
import socket
import threading
from collections.abc import Collection
from pathlib import Path

import paramiko
from paramiko import common

from orchestrator.protocols.sr.netconf.config import USER
from orchestrator.protocols.sr.netconf.operations import Ask, answer
from orchestrator.protocols.sr.netconf.sessions import Session
from orchestrator.protocols.sr.netconf.state import CAPABILITIES
from orchestrator.protocols.sr.netconf.transport import BrokenSession, Transport

log = logging.getLogger(__name__)
LOGIN_WAIT = 60.0


class Gate(paramiko.ServerInterface):
    """A listed key gets the NETCONF subsystem. paramiko's defaults refuse all else."""

    def __init__(self, authorized: Collection[bytes]) -> None:
        self._authorized = authorized
        self.opened = threading.Event()

    def get_allowed_auths(self, username: str) -> str:
        return "publickey"

    def check_auth_publickey(self, username: str, key: paramiko.PKey) -> int:
        if username == USER and key.asbytes() in self._authorized:
            return common.AUTH_SUCCESSFUL
        log.info("refused the key %s of %r", key.fingerprint, username[:80])
        return common.AUTH_FAILED

    def check_channel_request(self, kind: str, chanid: int) -> int:
        if kind == "session":
            return common.OPEN_SUCCEEDED
        return common.OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED

    def check_channel_subsystem_request(self, channel: paramiko.Channel, name: str) -> bool:
        if name == "netconf":
            self.opened.set()
        return name == "netconf"


def serve(
    connection: socket.socket,
    host_key: Path,
    authorized: Collection[bytes],
    session: Session,
    ask: Ask,
) -> None:
    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    with paramiko.Transport(connection) as ssh:
        try:
            ssh.add_server_key(paramiko.Ed25519Key(filename=str(host_key)))
            ssh.start_server(server=(gate := Gate(authorized)))
            channel = ssh.accept(LOGIN_WAIT)
            if channel is None or not gate.opened.wait(LOGIN_WAIT):
                return
            session.hang_up = ssh.close
            _converse(Transport(channel), session, ask)
            # The client hangs up first, so that it is sure to get the last reply.
            channel.shutdown_write()
            ssh.join(1)
        except (BrokenSession, paramiko.SSHException, OSError, EOFError) as error:
            log.info("session %d: %s", session.number, str(error) or "the peer hung up")
        finally:
            session.end(dropped=True)


def _converse(transport: Transport, session: Session, ask: Ask) -> None:
    session.count("in-sessions")
    try:
        transport.greet(CAPABILITIES, session.number)
    except BrokenSession:
        session.count("in-bad-hellos")
        raise
    session.speaks_1_1, going_on = transport.chunked, True
    session.begin()
    while going_on:
        reply, going_on = answer(transport.receive(), ask, session)
        transport.send(reply)

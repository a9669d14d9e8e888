"""The host's key against known_hosts, and the user's keys from an agent or from files."""

import contextlib
import os
import re
import shlex
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from paramiko.agent import AgentKey, AgentSSH
from paramiko.pkey import PublicBlob, UnknownKeyType

from orchestrator.errors import CannotRun
from orchestrator.remote.ssh_config import HostConfig


class KnownKey(NamedTuple):
    file: Path
    revoked: bool
    kind: str
    base64: str


def known_keys(config: HostConfig) -> list[KnownKey]:
    """ssh-keygen finds them, also under a hashed name or a pattern."""
    keys = []
    for file in filter(os.path.isfile, config.known_hosts("user") + config.known_hosts("global")):
        command = ["ssh-keygen", "-F", config.known_as, "-f", str(file)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        # A file that cannot be read must not make a changed key look like a new one.
        if done.returncode > 1:
            raise CannotRun(f"cannot read {file}: {done.stderr.strip()}")
        for words in map(str.split, done.stdout.splitlines()):
            marker = words.pop(0) if words and words[0][0] in "@#" else ""
            if marker in ("", "@revoked") and len(words) > 2:
                keys.append(KnownKey(file, bool(marker), words[1], words[2]))
    return keys


def prefer_known(transport: paramiko.Transport, known: list[KnownKey]) -> None:
    """A host has several keys, and must show one that can be checked."""
    kinds = {key.kind for key in known if not key.revoked}
    kinds |= {"rsa-sha2-512", "rsa-sha2-256"} if "ssh-rsa" in kinds else set()
    options = transport.get_security_options()
    options.key_types = sorted(options.key_types, key=lambda kind: kind not in kinds)


def check_host_key(config: HostConfig, known: list[KnownKey], key: paramiko.PKey) -> None:
    name, shown = config.known_as, f"{key.get_name()} {key.fingerprint}"
    same = [entry for entry in known if entry.base64 == key.get_base64()]
    for entry in same:
        if entry.revoked:
            raise CannotRun(f"the host key of {name} is revoked in {entry.file}: {shown}")
    if same:
        return
    for entry in known:
        if not entry.revoked:
            forget = shlex.join(["ssh-keygen", "-R", name, "-f", str(entry.file)])
            raise CannotRun(
                f"the host key of {name} has changed, so nothing was sent. It is now {shown}\n"
                f"Someone may be in between. If you know why it changed: {forget}"
            )
    if config.get("stricthostkeychecking") not in ("accept-new", "false"):
        raise CannotRun(
            f"the host key of {name} is not among your known hosts: {shown}\n"
            "Log in once with ssh, and check the key there."
        )
    for file in config.known_hosts("user")[:1]:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        unended = file.is_file() and file.read_bytes()[-1:] not in (b"", b"\n")
        with file.open("a") as lines:
            if unended:
                lines.write("\n")
            lines.write(f"{name} {key.get_name()} {key.get_base64()}\n")


class Agent(AgentSSH):
    """paramiko's own finds its socket in the environment alone, and not by IdentityAgent."""

    def __init__(self, connection: socket.socket) -> None:
        super().__init__()
        self._connect(connection)  # type: ignore[attr-defined]


def _agent_keys(config: HostConfig, connection: socket.socket) -> list[paramiko.PKey]:
    address = config.options.get("identityagent", ["SSH_AUTH_SOCK"])[0]
    address = os.environ.get(address, "") if address == "SSH_AUTH_SOCK" else address
    if address not in ("", "none"):
        with contextlib.suppress(OSError, paramiko.SSHException):
            connection.connect(str(config.path(address)))
            return list(Agent(connection).get_keys())
    return []


def _public_halves(files: list[Path]) -> set[str]:
    beside = (Path(str(file).removesuffix(".pub") + ".pub") for file in files)
    return {w for p in beside if os.path.isfile(p) for w in p.read_text(errors="replace").split()}


def _user_keys(
    config: HostConfig, agent: socket.socket, notes: list[str]
) -> Iterator[paramiko.PKey]:
    """Those that the configuration names come first, as a server allows only a few tries."""
    files = [config.path(name) for name in config.options.get("identityfile", [])]
    named, held = _public_halves(files), _agent_keys(config, agent)
    yield from (key for key in held if key.get_base64() in named)
    for file in filter(os.path.isfile, files):
        try:
            yield paramiko.PKey.from_path(file)
        except (
            OSError,
            TypeError,
            ValueError,
            UnsupportedAlgorithm,
            paramiko.SSHException,
            UnknownKeyType,
        ) as error:
            # Its type depends on the release of cryptography.
            if isinstance(error, TypeError) or re.search("password|encrypted", str(error)):
                notes.append(f"{file} has a passphrase: give it to your agent with ssh-add")
            else:
                notes.append(f"{file} cannot be read as a private key: try it with ssh-add")
    if config.get("identitiesonly") != "yes":
        yield from (key for key in held if key.get_base64() not in named)


def _certificates(config: HostConfig, notes: list[str]) -> list[tuple[str, PublicBlob]]:
    """Each `CertificateFile`, with the public key that it certifies."""
    found = []
    for file in map(config.path, config.options.get("certificatefile", [])):
        try:
            certificate = serialization.load_ssh_public_identity(file.read_bytes().strip())
            if not isinstance(certificate, serialization.SSHCertificate):
                raise ValueError
            form = serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
            key = certificate.public_key().public_bytes(*form).split()[1].decode()
            found.append((key, PublicBlob.from_file(str(file))))
        except (OSError, ValueError, UnsupportedAlgorithm):
            notes.append(f"{file} cannot be read as a certificate")
    return found


def _offers(config: HostConfig, agent: socket.socket, notes: list[str]) -> Iterator[paramiko.PKey]:
    """Each key with each of its certificates, and then as it is."""
    certificates = _certificates(config, notes)
    for key in _user_keys(config, agent, notes):
        if isinstance(key, AgentKey) and "-cert-" in key.get_name():
            # paramiko would send, and ask the agent for, the bare key under the certificate's name.
            vars(key).update(inner_key=None, public_blob=PublicBlob(key.get_name(), key.blob))
        own = getattr(key, "public_blob", None)
        for blob in [*(blob for of, blob in certificates if of == key.get_base64()), own]:
            key.public_blob = blob
            yield key


def log_in(transport: paramiko.Transport, config: HostConfig) -> None:
    notes: list[str] = []
    with socket.socket(socket.AF_UNIX) as agent:
        for key in _offers(config, agent, notes):
            with contextlib.suppress(paramiko.SSHException):
                transport.auth_publickey(config.get("user"), key)
            if transport.is_authenticated():
                return
    refusal = f"{config.get('user')}@{config.host} accepted no key from your agent or your files"
    raise CannotRun("\n".join([refusal, *notes]))

"""A real sshd on loopback, with keys of its own, and a relay whose connections can freeze."""

import contextlib
import getpass
import os
import socket
import subprocess
import threading

from orchestrator.paths import cache_folder
from tests.support import eventually

USER = getpass.getuser()


def make_key(path, kind="ed25519", passphrase=""):
    """Returns the public half."""
    command = ["ssh-keygen", "-q", "-t", kind, "-N", passphrase, "-C", "", "-f", path]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
    return path.with_name(f"{path.name}.pub").read_text().strip()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Sshd:
    """Its runs work in `scratch`. If it is root's, it cannot see the folder `hidden`."""

    def __init__(self, folder):
        self.folder, self.scratch, self.hidden = folder, folder / "scratch", folder / "hidden"
        self.scratch.mkdir()
        self.hidden.mkdir()
        self.host_keys = {kind: make_key(folder / kind, kind) for kind in ("ed25519", "ecdsa")}
        self.user_key = folder / "user"
        self.authorized = folder / "authorized_keys"
        self.authorized.write_text(make_key(self.user_key) + "\n")
        make_key(folder / "authority")
        self.log = folder / "log"
        # Another test may take the port first.
        assert any(self._start() for _ in range(5)), self.log.read_text()

    def _start(self):
        self.port, folder = free_port(), self.folder
        (folder / "config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\n"
            f"HostKey {folder}/ed25519\nHostKey {folder}/ecdsa\n"
            f"AuthorizedKeysFile {self.authorized}\n"
            f"TrustedUserCAKeys {folder}/authority.pub\n"
            "PidFile none\nStrictModes no\nUsePAM no\nPermitUserRC no\n"
            f"AuthenticationMethods publickey\nPermitOpen 127.0.0.1:{self.port}\n"
            f"SetEnv TMPDIR={self.scratch} NETRIG_STATE_DIR={folder}/state HOME={folder} "
            f"NETRIG_CACHE={cache_folder()}\n"
        )
        command = ["/usr/sbin/sshd", "-D", "-e", "-f", str(folder / "config")]
        if os.geteuid() == 0:
            # Root's sshd wants /run/sshd, which it gets without a change to the host.
            script = 'mount -t tmpfs none /run && mkdir /run/sshd && mount -t tmpfs none "$0"'
            command = ["unshare", "-m", "sh", "-c", f'{script} && exec "$@"', self.hidden, *command]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log)
        eventually(lambda: "listening" in self.log.read_text() or self.process.poll() is not None)
        return self.process.poll() is None

    def certify(self, key):
        """Returns the certificate, which lies beside the key."""
        command = ["ssh-keygen", "-q", "-s", self.folder / "authority", "-I", "test", "-n", USER]
        subprocess.run([*command, f"{key}.pub"], check=True)
        return key.with_name(f"{key.name}-cert.pub")

    def logins(self):
        return self.log.read_text().count("Accepted publickey")

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Relay:
    """One connection to a port. Once frozen, it swallows all data and closes nothing."""

    def __init__(self, target):
        self.frozen = False
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self.port = self._sockets[0].getsockname()[1]
        threading.Thread(target=self._serve, args=[target], daemon=True).start()

    def _serve(self, target):
        near, far = self._sockets[0].accept()[0], socket.create_connection(("127.0.0.1", target))
        self._sockets += [near, far]
        threading.Thread(target=self._copy, args=[near, far], daemon=True).start()
        self._copy(far, near)

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if not self.frozen:
                    sink.sendall(data)

    def close(self):
        for each in self._sockets:
            with each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

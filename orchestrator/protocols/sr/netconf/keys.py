"""Makes the SSH keys of a head end, and reads public keys."""

import base64
import os
import re
from pathlib import Path


def make_missing(folder: Path) -> None:
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in (name for name in ("host", "operator") if not (folder / name).exists()):
        key = Ed25519PrivateKey.generate()
        public = key.public_key().public_bytes(forms.Encoding.OpenSSH, forms.PublicFormat.OpenSSH)
        (folder / f"{name}.pub").write_bytes(public + b"\n")
        with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
            form = forms.PrivateFormat.OpenSSH
            file.write(key.private_bytes(forms.Encoding.PEM, form, forms.NoEncryption()))


def public_key(line: str) -> bytes:
    """As SSH sends it. Raises ValueError, also for a line with options, which we cannot honour."""
    if found := re.fullmatch(r"(\S+)\s+((?:[\w+/]{4})+[\w+/=]{4})(\s.*)?", line.strip(), re.ASCII):
        key = base64.b64decode(found[2])
        if key.startswith(len(found[1]).to_bytes(4) + found[1].encode()):
            return key
    raise ValueError('should be a public key without options, such as "ssh-ed25519 AAAA..."')

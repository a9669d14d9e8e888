"""The styles and scripts that pages carry inside them."""

import base64
import hashlib

from markupsafe import Markup

from orchestrator.paths import shipped


def assets(*names: str) -> Markup:
    """Files of `templates/`, joined. They are ours, so they are not escaped."""
    return Markup("".join((shipped("templates") / name).read_text("utf-8") for name in names))


def policy(script: str = "") -> str:
    """A content security policy under which a page loads nothing, and runs this script alone."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    allowed = f"; script-src 'sha256-{digest}'" if script else ""
    return f"default-src 'none'; base-uri 'none'; style-src 'unsafe-inline'{allowed}"

"""Environment variables in a topology file, which are filled in before it is parsed."""

import re
from collections.abc import Mapping

# How a Go template writes two braces.
BRACES = "{{`{{`}}"
_REFERENCE = re.compile(
    r"\$(?:\$|(?P<bare>[A-Za-z_]\w*)|\{(?P<name>\w+)(?:(?P<op>:?[-=+])(?P<word>[^}\n]{0,4096}))?\})"
)


def substitute(text: str, env: Mapping[str, str]) -> str:
    """`$$` is a `$`. A variable with no value and no default stays as it is written."""

    def value_of(found: re.Match[str]) -> str:
        if found[0] == "$$":
            return "$"
        value, op = env.get(found["bare"] or found["name"]), found["op"]
        if not op:
            return value or found[0]
        is_set = bool(value) if op.startswith(":") else value is not None
        if op.endswith("+"):
            return substitute(found["word"], env) if is_set else ""
        return (value or "") if is_set else substitute(found["word"], env)

    return _REFERENCE.sub(value_of, text)


def escape(text: str) -> str:
    return text.replace("$", "$$")

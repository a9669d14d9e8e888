"""Whether a command's output meets a `CommandCheck`."""

import json
import re
from typing import Any

from orchestrator.lab.model import CommandCheck

# Bytes of a command's output.
KEPT_OUTPUT = 1 << 24


def is_undecided(check: CommandCheck, output: str) -> bool:
    """Whether the output was cut, and the rest of it could change the outcome."""
    if len(output) < KEPT_OUTPUT // 4 or len(output.encode(errors="replace")) < KEPT_OUTPUT:
        return False
    found = check.contains is None or check.contains in output
    return not found or (check.lacks, check.matches, check.json) != (None, None, None)


def mismatch(check: CommandCheck, status: int, output: str) -> str | None:
    """What is wrong with the outcome, or None."""
    if status != check.status:
        return f"the command exited with status {status}"
    if is_undecided(check, output):
        return f"the output was cut at the limit of {KEPT_OUTPUT >> 20} MiB"
    if check.contains is not None and check.contains not in output:
        return f'the output does not contain "{check.contains}"'
    if check.lacks is not None and check.lacks in output:
        return f'the output contains "{check.lacks}"'
    if check.matches is not None and not re.search(check.matches, output, re.MULTILINE):
        return f'the output does not match "{check.matches}"'
    if check.json is not None:
        try:
            found = json.loads(output)
        except ValueError:
            return "the output is not JSON"
        if not holds(found, check.json):
            return f"the JSON does not hold {json.dumps(check.json)}"
    return None


def holds(found: Any, wanted: Any) -> bool:
    """Every wanted key must match, and every wanted list item must match some item."""
    if isinstance(wanted, dict):
        return isinstance(found, dict) and all(
            key in found and holds(found[key], value) for key, value in wanted.items()
        )
    if isinstance(wanted, list):
        if not wanted:  # no item to look for, so it would match every list
            return bool(found == [])
        return isinstance(found, list) and all(any(holds(f, w) for f in found) for w in wanted)
    return bool(found == wanted) and isinstance(found, bool) == isinstance(wanted, bool)

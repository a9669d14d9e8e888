"""What the fuzzer and the replay share.

A target is a module in `targets/`. Its `seeds()` gives sound inputs, and its `check(data)` raises
if the input shows a fault: any error but the parser's own, or a value that does not survive being
written and read again.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
FINDINGS = HERE / "findings"
NAMES = sorted(path.stem for path in (HERE / "targets").glob("*.py"))
# A mark survives insertions and deletions, which a length would not.
MARK = b"\xa5NEXT\x5a"


def target(name: str):
    return import_module(f"tests.fuzz.targets.{name}")


def joined(pieces: Iterable[bytes]) -> bytes:
    """Several messages as one input, for a parser that keeps state."""
    return MARK.join(pieces)


def pieces(data: bytes) -> Iterator[bytes]:
    return filter(None, data.split(MARK))

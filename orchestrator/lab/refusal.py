"""How a part of a lab says that one of its keys is wrong."""

from orchestrator.errors import suggest


class Refusal(ValueError):
    """A fault in one key of the item that is being read."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def known(name: object, choices: list[str], what: str, *place: str) -> str:
    if name not in choices:
        raise Refusal(f'no {what} "{str(name)[:80]}"{suggest(str(name), choices)}', *place)
    return str(name)

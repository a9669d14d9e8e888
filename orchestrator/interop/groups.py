"""Which bridges are joined to each other."""


class Groups:
    def __init__(self) -> None:
        self._leaders: dict[str, str] = {}

    def leader(self, name: str) -> str:
        while (above := self._leaders.get(name, name)) != name:
            self._leaders[name] = self._leaders.get(above, above)
            name = above
        return name

    def join(self, one: str, other: str) -> bool:
        """False if they were joined already, so that this link closes a loop."""
        first, second = self.leader(one), self.leader(other)
        self._leaders[second] = first
        return first != second

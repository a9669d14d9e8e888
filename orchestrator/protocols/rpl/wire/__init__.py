"""Wire formats, from the 802.15.4 frame up to RPL's messages. Addresses are in network order."""


class Malformed(ValueError):
    """The only error that a decoder raises, whatever it is given."""


class Reader:
    """Takes fields from the front of a buffer, and refuses to run past its end."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def take(self, count: int) -> bytes:
        start = self.at
        self.at = end = start + count
        if end > len(self.data):
            raise Malformed("cut short")
        return self.data[start:end]

    def byte(self) -> int:
        if self.at >= len(self.data):
            raise Malformed("cut short")
        self.at += 1
        return self.data[self.at - 1]

    def rest(self) -> bytes:
        return self.data[self.at :]

    def __bool__(self) -> bool:
        return self.at < len(self.data)

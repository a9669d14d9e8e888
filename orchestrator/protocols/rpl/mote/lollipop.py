"""RPL's sequence counters (RFC 6550, section 7.2): 128 to 255 once, then round and round below."""

FIRST = 240
WINDOW, CIRCLE = 16, 128


def following(number: int) -> int:
    return (number + 1) % (CIRCLE if number < CIRCLE else 256)


def newer(a: int, b: int) -> bool:
    """False both ways for numbers that are equal, or too far apart to compare."""
    if (a < CIRCLE) != (b < CIRCLE):
        wrapped = 256 - abs(a - b) <= WINDOW
        return wrapped == (a < CIRCLE)
    ahead = (a - b) % CIRCLE if a < CIRCLE else a - b
    return 0 < ahead <= WINDOW

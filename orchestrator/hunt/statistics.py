"""How much worse than a reference a second sample may be by chance. Both tests are exact."""

import math
from bisect import bisect_left


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def fewest_arrivals(arrived: int, sent: int, due: int, alpha: float) -> int:
    """The fewest of `due` packets that are no worse than `arrived` of `sent`, by Fisher's test."""

    def is_chance(count: int) -> bool:
        total = arrived + count
        whole = _log_choose(sent + due, total)
        counts = range(max(0, total - sent), count + 1)
        ways = (_log_choose(due, k) + _log_choose(sent, total - k) for k in counts)
        return sum(math.exp(way - whole) for way in ways) > alpha

    return bisect_left(range(due), True, key=is_chance)


def most_copies(copies: int, sent: int, due: int, alpha: float) -> int:
    """The most among `due` packets that are no worse than `copies` among `sent`.

    It compares two Poisson counts: given their sum, the second is binomial.
    """
    share = due / (sent + due)

    def is_too_many(count: int) -> bool:
        total = copies + count
        logs = (
            _log_choose(total, k) + k * math.log(share) + (total - k) * math.log1p(-share)
            for k in range(count, total + 1)
        )
        return sum(map(math.exp, logs)) <= alpha

    beyond = 1
    while not is_too_many(beyond):
        beyond *= 2
    return bisect_left(range(beyond), True, key=is_too_many) - 1

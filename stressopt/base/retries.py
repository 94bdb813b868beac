"""A count of the scenarios that were asked for again after a fault, which a budget must cover."""

from contextvars import ContextVar

_count = ContextVar("retries", default=0)
so_far = _count.get


def add(scenarios: int) -> None:
    _count.set(_count.get() + scenarios)


def held_back(since: int, next_round: int) -> int:
    """The calls to set aside: the retries so far, and once there are any, room for more."""
    spent = so_far() - since
    return spent + 2 * next_round * bool(spent)

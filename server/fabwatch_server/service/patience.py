"""Lets long work notice that its caller has gone, without knowing how callers arrive."""

from collections.abc import Callable
from contextvars import ContextVar

from fabwatch_server.service.errors import Abandoned

caller_waits: ContextVar[Callable[[], bool]] = ContextVar("caller_waits", default=lambda: True)


def checkpoint() -> None:
    """Stop here if the call was cancelled or has passed its deadline."""
    if not caller_waits.get()():
        raise Abandoned("the call was cancelled or passed its deadline")

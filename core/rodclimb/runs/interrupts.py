"""SIGINT and SIGTERM as requests to stop at the next safe point."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rodclimb import parallel
from rodclimb.errors import Interrupted


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Yield a function that raises Interrupted, on all ranks, once any of them has had a signal."""
    received = [0]

    def poll() -> None:
        number = parallel.largest(received[-1])
        if number:
            raise Interrupted("Interrupted.", number)

    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    before = {n: signal.signal(n, lambda number, frame: received.append(number)) for n in numbers}
    try:
        yield poll
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

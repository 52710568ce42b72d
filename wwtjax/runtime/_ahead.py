"""Compiling on idle cores what will be needed later.

XLA compiles a time loop on one core alone.
"""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_MOST_AT_ONCE = 3  # since a large program takes a gigabyte to compile


@contextlib.contextmanager
def compiling_ahead() -> Iterator[Callable[[Any], None]]:
    """Yields `ahead`, which starts to compile a `function.lower(...)`.

    A later call of that function finds the code, or waits for it.
    A failure is dropped, since that call meets it again.
    """
    pool = ThreadPoolExecutor(_MOST_AT_ONCE)

    def ahead(lowered: Any) -> None:
        pool.submit(lowered.compile)

    try:
        yield ahead
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

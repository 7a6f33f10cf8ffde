"""Decoding in the background. OpenCV releases the interpreter while it decodes, so tracking goes on."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def prefetch(items: Iterable[T], ahead: int = 3) -> Generator[T, None, None]:
    """The same items (never None) and errors in order, made in one thread at most `ahead` before their use.

    Closing the generator waits for that thread, after which the source may be closed.
    """
    iterator = iter(items)

    def fetch() -> T | None:
        return next(iterator, None)

    pool = ThreadPoolExecutor(1, "decode")
    try:
        pending = deque(pool.submit(fetch) for _ in range(ahead))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(fetch))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)

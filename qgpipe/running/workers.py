"""Threads that work until one of them, the clock or the user says stop."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

_SECONDS_BETWEEN_TICKS = 0.1

Worker = Callable[[], None]


def run_workers(
    workers: Sequence[Worker],
    stop: Callable[[], None],
    *,
    tick: Callable[[], None] = lambda: None,
    timeout: float = math.inf,
) -> None:
    """Give each worker a thread until all are done, one fails, time is up or Ctrl-C is pressed."""
    deadline = time.monotonic() + timeout
    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            futures = [pool.submit(worker) for worker in workers]
            while (left := deadline - time.monotonic()) > 0:
                ended, going = wait(futures, min(left, _SECONDS_BETWEEN_TICKS), FIRST_EXCEPTION)
                if not going or any(future.exception() for future in ended):
                    break
                tick()
        finally:
            stop()
    for future in futures:
        future.result()

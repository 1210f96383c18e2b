"""Shares work on cell blocks among threads, which NumPy and Numba allow by releasing the GIL."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from trefftzframe.runtime.launch import rank_and_size

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The number of floats in a batch: few enough to stay in the cache, and to need no fresh memory
#: pages.
BATCH = 1 << 18
#: The least work for a thread, in floats read. Less takes no longer than waking the thread.
SHARE = 1 << 16
#: This many multiplications within a matrix product take as long as reading one float.
PRODUCTS = 10
#: More threads gain nothing, since memory bandwidth and the GIL then limit the speed.
MOST_THREADS = 4
#: With these libraries, and a BLAS that is built on them, each thread has a limit of its own.
OPENMP = ["libgomp", "libiomp", "libomp"]

_limits_lock = threading.RLock()
_worker = threading.local()
_count = ContextVar("threads", default=0)  # a solve asks the environment only once
_limits: dict[ThreadpoolController, ExitStack] = {}  # those set by the holder of the lock


def thread_count() -> int:
    """The number of threads to use, which is at most ``MOST_THREADS``.

    It is ``OMP_NUM_THREADS`` if that is set; else the number of cores, or 1 with several MPI ranks.
    """
    return _count.get() or _wanted_count()


def _wanted_count() -> int:
    wish = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()  # "4,2" nests teams
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    default = (cores or 1) if rank_and_size()[1] == 1 else 1
    return max(min(int(wish) if wish.isdecimal() else default, MOST_THREADS), 1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread in this block, for work that already uses all cores.

    The limit may apply to the whole process, and only the thread that set it can undo it. So only
    the holder of a lock sets it. Other threads do not wait, and change only their own OpenMP limit.
    """
    with ExitStack() as stack:
        stack.callback(_count.reset, _count.set(thread_count()))
        if _limits_lock.acquire(blocking=False):
            stack.callback(_limits_lock.release)
            if not _limits:
                stack.callback(_lift_limits)
            _set_limits()
        else:
            stack.enter_context(_pools().select(prefix=OPENMP).limit(limits=1))
        yield


@contextmanager
def all_blas_threads() -> Iterator[None]:
    """Suspend :func:`one_blas_thread`, for a library that relies on a threaded BLAS."""
    with ExitStack() as stack:
        if _limits_lock.acquire(blocking=False):
            stack.callback(_limits_lock.release)
            if _limits:
                stack.callback(_set_limits)
                _lift_limits()
        yield


def _set_limits() -> None:
    if (pools := _pools()) not in _limits:
        _limits[pools] = ExitStack()
        _limits[pools].enter_context(pools.limit(limits=1))


def _lift_limits() -> None:
    while _limits:
        _limits.popitem()[1].close()


def _pools() -> ThreadpoolController:
    """The loaded BLAS and OpenMP libraries. The slow search is repeated only after an import."""
    return _pools_with(len(sys.modules))


@lru_cache(maxsize=1)
def _pools_with(modules: int) -> ThreadpoolController:
    return ThreadpoolController()


def threaded(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Like ``map``, but on threads. ``work`` must not communicate with other ranks."""
    if len(items) < 2 or (count := thread_count()) < 2 or getattr(_worker, "busy", False):
        yield from map(work, items)
        return
    ahead: deque[Future[Result]] = deque()  # only a few, for their results take memory
    try:
        for item in items:
            ahead.append(_submit(count, work, item))
            if len(ahead) > 2 * count:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        wait(ahead)


def _submit(count: int, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
    pools, context = _pools(), copy_context()  # the context holds NumPy's error state

    def task() -> Result:
        if getattr(_worker, "limited", None) is not pools:
            pools.select(prefix=OPENMP).limit(limits=1)
            _worker.limited = pools
        return context.run(work, *arguments)

    return _workers(count, os.getpid()).submit(task)


@cache
def _workers(count: int, process: int) -> ThreadPoolExecutor:
    """A thread pool, kept because starting one is slow. A forked process gets its own."""
    return ThreadPoolExecutor(count, initializer=setattr, initargs=(_worker, "busy", True))


def in_shares(work: Callable[[int, int], Result], numbers: float) -> list[Result]:
    """Call ``work(share, shares)`` for each share in parallel, and return the results.

    Args:
        work: Does part number ``share`` of ``shares`` parts. Small jobs have only one part.
        numbers: The cost of the whole job, as an equivalent number of floats read from memory.
    """
    shares = min(thread_count(), int(numbers // SHARE)) if numbers >= 2 * SHARE else 1
    if shares < 2 or getattr(_worker, "busy", False):
        return [work(0, 1)]
    others = [_submit(thread_count(), work, i, shares) for i in range(1, shares)]
    try:
        _worker.busy = True
        return [work(0, shares), *(other.result() for other in others)]
    except BaseException:
        wait(others)
        raise
    finally:
        _worker.busy = False


def in_batches(work: Callable[[slice], None], cells: int, numbers_per_cell: int) -> None:
    """Call ``work`` on consecutive ranges of cells. Each call writes its own rows."""
    numbers = cells * numbers_per_cell
    threads = thread_count() if numbers >= 2 * SHARE else 1
    count = min(threads * (numbers // (threads * BATCH) + 1), cells)
    waiting = iter([portion(cells, i, count) for i in range(count)])

    def take_turns(*_: int) -> None:
        try:
            for batch in waiting:
                work(batch)
        finally:
            deque(waiting, maxlen=0)  # after a failure, the others stop too

    in_shares(take_turns, numbers)


def portion(count: int, share: int, shares: int) -> slice:
    """Part number ``share`` of ``range(count)``, cut into ``shares`` nearly equal parts."""
    return slice(count * share // shares, count * (share + 1) // shares)

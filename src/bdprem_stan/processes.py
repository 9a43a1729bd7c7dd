"""Independent pieces of work, side by side in processes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from .errors import BdpremError, BdpremWarning, warn
from .runtime import progress_bar

_Result = TypeVar("_Result")
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")


def side_by_side(
    work: Callable[..., _Result], items: Sequence[tuple], workers: int, label: str, progress: bool
) -> list[_Result]:
    """The result for each tuple of arguments, in order. Each distinct warning is given once."""
    results, notices = [], dict[str, None]()
    with progress_bar(label, len(items), progress) as advance:
        for result, own in _each(work, items, min(workers, len(items))):
            results.append(result)
            notices |= dict.fromkeys(own)
            advance(len(results))
    for notice in notices:
        warn(notice)
    return results


def _each(work: Callable[..., Any], items: Sequence[tuple], workers: int) -> Iterator[Any]:
    if workers <= 1:
        yield from (_with_notices(work, item) for item in items)
        return
    import loky  # unlike multiprocessing, it does not run the user's script again in each worker

    pool = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
    try:
        futures = [pool.submit(_with_notices, work, item) for item in items]
        yield from (future.result() for future in futures)
    except loky.BrokenProcessPool as error:
        raise BdpremError(
            "A worker process ended before its work was done. That often means that memory ran "
            "out, so try fewer cores."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _with_notices(work: Callable[..., Any], item: tuple) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True, action="always", category=BdpremWarning) as caught:
        result = work(*item)
    return result, [str(each.message) for each in caught if each.category is BdpremWarning]

"""A process for each core, and the progress of their work."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

from phasemend.errors import UserError
from phasemend.offline.terminal import Terminal

T = TypeVar("T")

_LINES = 4  # of progress for each step, where there is no terminal to redraw


class Workers:
    def __init__(self, pool: ProcessPoolExecutor, terminal: Terminal) -> None:
        self._pool, self._terminal = pool, terminal

    def run(self, step: str, tasks: Sequence[tuple[Callable[[], T], int]]) -> list[T]:
        """Each task comes with the number of epochs that it works through. The results are in their order."""
        self._terminal.say(f"{step} ...")
        futures: dict[Future[T], int] = {self._pool.submit(task): epochs for task, epochs in tasks}
        done, total, lines = 0, sum(futures.values()), 0
        for future in as_completed(futures):
            future.result()  # a failure needn't wait for the rest
            done += futures[future]
            if total and self._terminal.interactive:
                self._terminal.progress(done / total, done)
            elif len(futures) > 2 * _LINES and done < total and done * _LINES // total > lines:
                lines = done * _LINES // total
                self._terminal.say(f"  {done / total:.0%} of {total:,} epochs")
        self._terminal.clear()
        return [future.result() for future in futures]


@contextmanager
def workers(count: int | None, terminal: Terminal) -> Iterator[Workers]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count or cores, multiprocessing.get_context("spawn"), _start) as pool:
        try:
            yield Workers(pool, terminal)
        except BrokenProcessPool:
            raise UserError("the engine crashed or ran out of memory; try fewer --jobs, or other settings") from None
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()  # or leaving would wait for every run that is queued
            raise


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the engine prints every epoch there

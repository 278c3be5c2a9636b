"""Progress on a terminal."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from symbethe.tasks import Progress

DELAY = 1.0
"""The seconds of work after which anything is shown."""


class _Display:
    """A bar for a task that reports its progress; otherwise the time that has passed."""

    def __init__(self) -> None:
        self._lock, self._bar = threading.Lock(), None
        self._state: dict[str, Any] = {"description": "working", "completed": 0, "total": None}
        self._timer = threading.Timer(DELAY, self._start)
        self._timer.daemon, self._closed = True, False
        self._timer.start()

    def _start(self) -> None:
        import rich.console
        import rich.progress

        with self._lock:
            if not self._closed:
                columns = (
                    *rich.progress.Progress.get_default_columns(),
                    rich.progress.TimeElapsedColumn(),
                )
                console = rich.console.Console(stderr=True)
                bar: Any = rich.progress.Progress(
                    *columns, console=console, transient=True, redirect_stdout=False
                )
                bar.add_task(**self._state)
                bar.start()
                self._bar = bar

    def __call__(self, task: str, done: int, total: int) -> None:
        with self._lock:
            self._state = {"description": task, "completed": done, "total": total}
            if done == total:
                self._state = {"description": "working", "completed": 0, "total": None}
            if bar := self._bar:
                own = bar.tasks[0]
                own.total = self._state["total"]  # an update cannot take a total away
                bar.update(own.id, **self._state)

    def close(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._closed = True
            if self._bar:
                self._bar.stop()
                self._bar = None


_OPEN: list[_Display] = []


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on standard error, until the end or until `clear`."""
    _OPEN.append(_Display())
    try:
        yield _OPEN[-1]
    finally:
        clear()


def clear() -> None:
    """Take the bar off the screen, so that results can be written there."""
    while _OPEN:
        _OPEN.pop().close()

"""A Dask cluster as an executor that says when it cannot go on."""

from __future__ import annotations

import concurrent.futures
import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from symbethe.errors import InputError, SymbetheError, quote

_CONNECT_SECONDS = 5
_PATIENCE = 10  # seconds for which work waits while the cluster has no worker


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """An executor on the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install symbethe with the extra [dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach the Dask scheduler {quote(address)}: {error}") from None
    with _without_logs(), client:
        yield _Cluster(client, address)


@contextlib.contextmanager
def _without_logs() -> Iterator[None]:
    """While the command runs, a lost connection is our one line, and not Dask's tracebacks."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


class _Cluster(concurrent.futures.Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._name = f"the Dask scheduler {quote(address)}"

    def submit(self, function: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
        with self._connection():
            return _Task(self._executor.submit(function, *args, **named), self)

    @contextlib.contextmanager
    def _connection(self) -> Iterator[None]:
        """Say that the scheduler is lost, if that is why something fails."""
        try:
            yield
        except SymbetheError:
            raise
        except Exception as error:
            is_cut = isinstance(error, concurrent.futures.CancelledError | ConnectionError)
            if is_cut or self._client.status != "running":
                raise self._lost() from None
            if type(error).__name__ == "KilledWorker":
                raise SymbetheError(f"the workers of {self._name} die on this work") from None
            raise

    def _lost(self) -> SymbetheError:
        return SymbetheError(f"the connection to {self._name} was lost; nothing was written")

    def wait(self, future: concurrent.futures.Future[Any]) -> Any:
        """The result of `future`, for as long as there is a scheduler with a worker."""
        staffed = time.monotonic()
        with self._connection():
            while not concurrent.futures.wait([future], timeout=1).done:
                if self._client.status != "running" or future.cancelled():
                    raise self._lost()
                try:
                    threads = self._client.sync(
                        self._client.scheduler.ncores, callback_timeout=_PATIENCE
                    )
                except OSError:
                    raise self._lost() from None
                if threads:
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _PATIENCE:
                    raise SymbetheError(
                        f"{self._name} has had no workers for {_PATIENCE} s; start some with "
                        "'dask worker ADDRESS'"
                    )
            return future.result()


class _Task:
    """As much of a future as `tasks.run` needs."""

    def __init__(self, future: concurrent.futures.Future[Any], cluster: _Cluster) -> None:
        self._future = future
        self._cluster = cluster

    def result(self) -> Any:
        return self._cluster.wait(self._future)

    def cancel(self) -> bool:
        return self._future.cancel()

"""Asking one worker of a running cluster whether it can do a run's tasks."""

import asyncio
import os
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ftirflow._version import __version__
from ftirflow.errors import StoreError
from ftirflow.pipelines.cluster.starting import in_background
from ftirflow.store.location import PARTIAL_SUFFIX, Location, locate

if TYPE_CHECKING:
    from distributed import Client

_ANSWER_SECONDS = 120  # a first import from a busy network disk can take a minute


class WorkerCheck:
    """A check under way. It needs no thread of the worker's, so a busy worker answers too.

    The worker must find a file that was put into the store for this check alone. A copy of the
    store on the worker's own disk would pass any other test, and swallow what is written.
    """

    def __init__(
        self,
        client: "Client",
        worker: str,
        store: Location,
        modules: Sequence[str],
        paths: Sequence[str],
    ) -> None:
        self._store = store
        self._token = f"ledger/check-{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
        store.write(self._token, [b"?"])
        question = (__version__, list(modules), list(paths), str(store), self._token)

        async def ask() -> tuple[str, str]:
            answers = client.run(_inspector(), *question, workers=[worker])
            return (await asyncio.wait_for(answers, _ANSWER_SECONDS))[worker]

        self._answer = in_background(client, ask())

    def done(self) -> bool:
        return self._answer.done()

    def verdict(self) -> str | None:
        """Return the worker's fault, "" if it has none, or None if it must be asked again."""
        try:
            fault, missed = self._answer.result()
        except TimeoutError:
            return f"has not answered for {_ANSWER_SECONDS} s, perhaps because a disk hangs"
        except Exception as error:
            return f"cannot be checked ({type(error).__name__}: {error})"
        # What has gone for everyone is no fault of the worker's.
        if missed == self._token:
            return fault if self._store.exists(missed) else None
        return fault if not missed or can_read(missed) else None

    def close(self) -> None:
        self._answer.cancel()
        with suppress(OSError, StoreError):  # the run's own writes report an outage
            self._store.delete(self._token)


def can_read(path: str) -> bool:
    return not reading_fault(path)


def reading_fault(path: str) -> str:
    """Say why this process cannot read a file, folder or URL; "" if it can."""
    try:
        if "://" in path:
            return "" if locate(path).exists() else f"cannot see {path}"
        if os.path.isdir(path):  # noqa: PTH112
            os.scandir(path).close()
        else:  # without waiting, should it be a pipe
            os.close(os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)))
    except (FileNotFoundError, NotADirectoryError):
        return f"cannot see {path}"
    except (OSError, StoreError) as error:
        return f"cannot read {path} ({getattr(error, 'strerror', None) or error})"
    return ""


def _inspector() -> Callable[..., Any]:
    """Return a nested function, which travels by value and so runs where ftirflow is missing.

    That gives the fault, and the path or key that the worker missed, if any.
    """

    def inspect(
        version: str, modules: list[str], paths: list[str], address: str, token: str
    ) -> tuple[str, str]:
        from importlib import import_module

        try:
            found = import_module("ftirflow").__version__
            if found != version:
                return f"has ftirflow {found}, and this run has {version}", ""
            for module in modules:
                import_module(module)
            from ftirflow.pipelines.cluster.worker_check import reading_fault
            from ftirflow.store.location import locate
        except (ImportError, AttributeError) as error:
            if getattr(error, "name", None) in ("ftirflow", "__version__"):
                return "does not have ftirflow installed", ""
            return f"has a broken installation ({error})", ""
        for path in paths:
            if fault := reading_fault(path):
                return fault, path
        store, reply = locate(address), token.replace("check", "reply")
        try:
            if not store.exists(token):
                return f"cannot see this run's store at {address}", token
            store.write(reply, [b"!"])
            store.delete(reply)
        except (OSError, ValueError) as error:
            return f"cannot write to {address} ({getattr(error, 'strerror', None) or error})", ""
        return "", ""

    async def check_for_ftirflow(*question: Any) -> tuple[str, str]:
        return await asyncio.to_thread(inspect, *question)  # a hung disk must not stop the worker

    return check_for_ftirflow

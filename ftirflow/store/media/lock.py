"""One writing run a store. The lock ends with its holder, however that ends."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import orjson

from ftirflow.errors import StoreError
from ftirflow.store.location import Folder, Location, ObjectStore

LOCK = "ledger/lock"
_LEASE_SECONDS = 60


def exclusive(location: Location) -> AbstractContextManager[None]:
    """Hold the store's lock, or raise StoreError if a living run does."""
    return _file_lock(location) if isinstance(location, Folder) else _lease(location)


def _busy(location: Location, who: str = "") -> StoreError:
    return StoreError(
        f"{location}: another run{who} is writing to this store. Wait for it to end, or stop it, "
        "or choose another output."
    )


@contextmanager
def _file_lock(folder: Folder) -> Iterator[None]:
    import filelock

    path = folder.path(LOCK)
    path.parent.mkdir(exist_ok=True)
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(location: ObjectStore) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps renewing a note that it is alive.

    Should two runs both take over a dead one's lease, the second fails at its first commit.
    """
    import psutil

    me = {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }

    def note() -> bytes:
        return orjson.dumps({**me, "renewed": time.time()})

    def renew() -> None:
        while not finished.wait(_LEASE_SECONDS / 6):
            with suppress(OSError, StoreError):  # the run's own writes report an outage
                location.put(LOCK, note())

    try:
        location.claim(LOCK, note())
    except FileExistsError:
        holder = orjson.loads(location.read(LOCK))
        if _is_alive(holder):
            raise _busy(location, f" (process {holder['pid']} on {holder['host']})") from None
        location.put(LOCK, note())
    finished = threading.Event()
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(OSError, StoreError):
            location.delete(LOCK)


def _is_alive(holder: dict[str, Any]) -> bool:
    import psutil

    if holder["host"] != socket.gethostname():
        return time.time() - holder["renewed"] < _LEASE_SECONDS
    try:
        process = psutil.Process(holder["pid"])
        same_process = abs(process.create_time() - holder["started"]) < 2
        return same_process and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

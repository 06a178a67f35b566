"""One writing run a store. The lock ends with its holder, however that ends."""

import errno
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import orjson

from ftirflow.errors import StoreError
from ftirflow.store.media.base import Location
from ftirflow.store.media.folder import Folder
from ftirflow.store.media.objects import ObjectStore

LOCK, _LEASE_ON_A_DISK = LOCKS = ("ledger/lock", "ledger/lease")  # trying to lock empties the first
_LEASE_SECONDS = 60
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def exclusive(location: Location) -> Iterator[None]:
    """Hold the store's lock, or raise StoreError if a living run does."""
    if isinstance(location, ObjectStore):
        location.probe(LOCK.rpartition("/")[0])
    with ExitStack() as held:
        if not (isinstance(location, Folder) and _lock_file(location, held)):
            held.enter_context(_lease(location))
        yield


def _busy(location: Location, who: str = "") -> StoreError:
    return StoreError(
        f"{location}: another run{who} is writing to this store. Wait for it to end, or stop it, "
        "or choose another output."
    )


def _lock_file(folder: Folder, held: ExitStack) -> bool:
    """Take the system's lock. Return False where the disk has none, as on some NFS mounts."""
    import filelock

    path = folder.path(LOCK)
    path.parent.mkdir(exist_ok=True)
    try:
        held.enter_context(filelock.FileLock(path, timeout=0))
    except filelock.Timeout:
        raise _busy(folder) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        return False
    return True


@contextmanager
def _lease(location: Location) -> Iterator[None]:
    """Where there are no locks, the holder keeps renewing a note that it is alive.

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
                location.put(key, note())

    key = LOCK if isinstance(location, ObjectStore) else _LEASE_ON_A_DISK
    try:
        location.write(key, [note()])
    except FileExistsError:
        if holder := _living_holder(location, key):
            raise _busy(location, f" (process {holder['pid']} on {holder['host']})") from None
        location.put(key, note())
    finished = threading.Event()
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(OSError, StoreError):
            location.delete(key)


def _living_holder(location: Location, key: str) -> dict[str, Any] | None:
    try:
        holder = orjson.loads(location.read(key))
        return holder if _is_alive(holder) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):  # as when uploaded from a disk
        return None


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

"""Following a folder while an instrument writes to it."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress

from ftirflow.errors import FtirflowError
from ftirflow.ingest.formats.registry import stamp_of
from ftirflow.ingest.sources.finding import Source

_POLL_SECONDS = 0.5
# How long a file must stay unchanged. An OPUS file that is cut short shows it, and a table may not.
_OPUS_SECONDS, _OTHER_SECONDS = 1.5, 6.0
_LOCKED_SECONDS = 60.0  # after which a file that cannot be opened gets its FAIL row


def settled_files(
    search: Callable[[], list[Source]],
) -> Generator[tuple[list[Source], set[Source]], None, None]:
    """Yield all files, and those among them that are complete, until Ctrl-C is pressed.

    It yields at least once, and then about twice a second.
    """
    since: dict[Source, float] = {}
    settled: set[Source] = set()
    found: list[Source] = []
    with _stop_requests() as stop:
        while True:
            started = time.monotonic()
            with suppress(FtirflowError):  # as when a share is away for a while
                found = search()
            now = time.monotonic()
            since = {source: since.get(source, now) for source in found}
            settled = {s for s in found if s in settled or _is_complete(s, started - since[s])}
            yield found, settled
            if stop.wait(max(_POLL_SECONDS, now - started)):
                return


def _is_complete(source: Source, unchanged_for: float) -> bool:
    is_opus = source.path.rpartition(".")[2].isdecimal()
    if unchanged_for < (_OPUS_SECONDS if is_opus else _OTHER_SECONDS):
        return False
    try:
        descriptor = os.open(source.location, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
    except OSError:  # Windows refuses while the writer has it
        return unchanged_for > _LOCKED_SECONDS
    try:
        status = os.fstat(descriptor)
        is_as_listed = source.member or source[3:] == (status.st_size, status.st_mtime_ns)
        is_as_listed = is_as_listed or source[3:] == stamp_of(source)  # with its sisters
        return bool(is_as_listed or source.path.endswith("/")) and not _has_a_writer(descriptor)
    finally:
        os.close(descriptor)


def _has_a_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that a program has open for writing."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # the usual signal would end us
        try:
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return _is_local(descriptor)
    return False


def _is_local(descriptor: int) -> bool:
    """A network drive refuses leases for its own reasons."""
    import psutil

    path = os.readlink(f"/proc/self/fd/{descriptor}")  # noqa: PTH115
    drives = [drive for drive in psutil.disk_partitions(True) if path.startswith(drive.mountpoint)]
    kind = max(drives, key=lambda drive: len(drive.mountpoint)).fstype if drives else ""
    return not kind.startswith(("nfs", "cifs", "smb"))


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first Ctrl-C lets the present round finish. A second one interrupts it."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def request(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=stop.set).start()  # the interrupted code may hold the event's lock

    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

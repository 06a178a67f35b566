"""Ctrl-C. It reaches every process of the terminal, but only the client acts on it."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

_CREATE_NEW_PROCESS_GROUP = 0x200  # Windows sends Ctrl-C to no process that is made with this
_CREATION_FLAGS = 5  # their place among the arguments of CreateProcess
_AGAIN_SECONDS = 0.02
_IMPORT_SECONDS = 5  # how long Ctrl-C waits for an import to end


class Interrupt(KeyboardInterrupt):
    """If a plain KeyboardInterrupt passes through `exec`, Python exits by signal, caught or not."""


class Interrupts:
    """Makes Ctrl-C end a program cleanly wherever it strikes, even in a library's import."""

    def __init__(self) -> None:
        self.pressed = False
        self._deadline = 0.0

    def take_over(self) -> None:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # else in the background
            signal.signal(signal.SIGINT, self._raise)
            sys.unraisablehook = self._raise_again

    def let_exit(self) -> None:
        """Once the outcome is settled, another Ctrl-C could only print a traceback."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # The process that forks workers would notice our exit only after all its imports.
        module: Any = sys.modules.get("multiprocessing.forkserver")
        if module and (pid := getattr(module._forkserver, "_forkserver_pid", None)):
            with suppress(OSError):
                os.kill(pid, signal.SIGTERM)

    def _raise(self, _: int, frame: FrameType | None) -> None:
        if not self.pressed:
            self.pressed, self._deadline = True, time.monotonic() + _IMPORT_SECONDS
        # An import that is cut short may print the exception, swallow it or turn it into another.
        if _is_importing(frame) and time.monotonic() < self._deadline:
            _press_again()
            return
        if disable := getattr(sys.modules.get("logging"), "disable", None):
            disable()  # Dask would report each request that is cut short
        raise Interrupt

    def _raise_again(self, unraisable: Any) -> None:
        """Python drops an exception in a finaliser or a callback."""
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            _press_again()
        elif not self.pressed:  # else it comes from an object that was left half made
            sys.__unraisablehook__(unraisable)


def _is_importing(frame: FrameType | None) -> bool:
    while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


def _press_again() -> None:
    def press() -> None:
        time.sleep(_AGAIN_SECONDS)
        _thread.interrupt_main()

    _thread.start_new_thread(press, ())  # `threading` takes locks that a signal handler must not


@contextmanager
def starting_processes() -> Iterator[None]:
    """Processes started within never get Ctrl-C. Here the first one waits until they are up.

    What is half started cannot be stopped cleanly. A second Ctrl-C does not wait.
    """
    shield = _own_process_group if sys.platform == "win32" else _blocked
    with _first_interrupt_deferred(), shield():
        yield


@contextmanager
def _first_interrupt_deferred() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed = []

    def note(*_: object) -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(signal.SIGINT, None)


@contextmanager
def _blocked() -> Iterator[None]:
    """New threads and processes inherit a blocked signal, from before their first instruction."""
    _start_resource_tracker()  # it unblocks the signal if it has to start later
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()  # to receive the signal meanwhile
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        over.set()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_resource_tracker() -> None:
    """It frees the locks that killed workers held, such as Blosc's, and need not say so."""
    from multiprocessing import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker:UserWarning")  # becomes its -W option
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


@contextmanager
def _own_process_group() -> Iterator[None]:
    """`multiprocessing` has no option for this flag."""
    windows: Any = __import__("_winapi")
    create = windows.CreateProcess

    def create_apart(*arguments: Any) -> Any:
        changed = list(arguments)
        changed[_CREATION_FLAGS] |= _CREATE_NEW_PROCESS_GROUP
        return create(*changed)

    windows.CreateProcess = create_apart
    try:
        yield
    finally:
        windows.CreateProcess = create

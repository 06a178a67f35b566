"""The errors that a user can cure. The command line prints them without a traceback."""

from collections.abc import Iterable


class FtirflowError(ValueError):
    """Something the user can put right. The message names the thing, the cause and the cure.

    It is the base of all our errors, and a `ValueError`.

    >>> import ftirflow
    >>> try:
    ...     ftirflow.open_store("no such folder")
    ... except ftirflow.FtirflowError as error:
    ...     print(type(error).__name__)
    StoreError
    """


class InputError(FtirflowError):
    """One input cannot be used; a batch records it as a FAIL row and goes on.

    `cause` is two or three words without file names or numbers, such as "truncated file",
    by which failures are grouped.

    >>> from ftirflow import InputError
    >>> InputError("a.0: it ends early. Copy it again.", "truncated file").cause
    'truncated file'
    """

    def __init__(self, message: str, cause: str = "bad input") -> None:
        super().__init__(message)
        self.cause = cause


class StoreError(FtirflowError):
    """A store cannot be read or written.

    >>> import ftirflow
    >>> ftirflow.open_store("no such folder")
    Traceback (most recent call last):
    ftirflow.errors.StoreError: ...
    """


def unknown_choice(what: str, given: object, choices: Iterable[object]) -> FtirflowError:
    """Return the error for a mistyped name, listing the valid ones."""
    return FtirflowError(f"unknown {what} {given!r}. Choose from: {', '.join(map(str, choices))}.")

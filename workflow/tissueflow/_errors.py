"""Errors whose message is meant for the user: one line with the file, the cause and the fix."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class TissueflowError(Exception):
    """Base of every error that tissueflow explains."""


class UsageError(TissueflowError):
    """A bad call, config or sheet. Nothing runs, and the exit status is 2."""


class ScanError(TissueflowError):
    """One scan cannot be processed. The rest of the study goes on."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name in the errors of array code, which cannot know it."""
    try:
        yield
    except ScanError as error:
        raise ScanError(f"{path}: {error}") from error

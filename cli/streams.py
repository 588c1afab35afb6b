"""Standard output and error. A reader that leaves early, as `head` does, stops no work."""

import os
import sys
from typing import Any, TextIO, cast


class _Forgiving:
    """A stream that discards its text once nobody reads it, or after a `failure` to write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: str | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._discard(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard(error)

    def _discard(self, error: OSError) -> None:
        if not isinstance(error, BrokenPipeError):
            self.failure = error.strerror or str(error)
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, self._stream.fileno())
        os.close(null)


def forgive_failing_streams() -> None:
    sys.stdout = _forgiving(sys.stdout)
    sys.stderr = _forgiving(sys.stderr)


def write_failure(stream: TextIO) -> str | None:
    """Why some of its text was lost, as on a full disk."""
    stream.flush()
    return getattr(stream, "failure", None)


def claim_output() -> TextIO:
    """Keep standard output for the JSON. What PETSc or a compiler prints goes to standard error."""
    sys.stdout.flush()
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return _forgiving(output)


def _forgiving(stream: TextIO | None) -> TextIO:
    if stream is None:  # closed from the start
        return os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", errors="replace")
    return cast(TextIO, _Forgiving(stream))

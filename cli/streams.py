"""Standard output and error. A reader that leaves early, as `head` does, stops no work."""

import os
import sys
from typing import Any, TextIO, cast


class _Forgiving:
    """A stream that discards its text once nobody reads it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            self._discard()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._discard()

    def _discard(self) -> None:
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, self._stream.fileno())
        os.close(null)


def forgive_closed_streams() -> None:
    sys.stdout = _forgiving(sys.stdout)
    sys.stderr = _forgiving(sys.stderr)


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

"""Lines on standard error while a solve is long. The logger `rodlqg.progress` can silence them."""

import logging
import time

from .runtime import MPI

_PATIENCE = 10.0  # seconds before the first line, and between two
_LOGGER = logging.getLogger("rodlqg.progress")


class Progress:
    def __init__(self, name: str, comm: MPI.Comm) -> None:
        self._name, self._speaks = name, comm.rank == 0
        self._start = self._last = time.monotonic()

    def __call__(self, doing: str, *, is_long: bool = False) -> None:
        """A step that `is_long` is announced at once, since it cannot speak while it runs."""
        now = time.monotonic()
        if self._speaks and (is_long or now - self._last >= _PATIENCE):
            self._last = now
            # Only a warning shows where nobody has configured logging.
            _LOGGER.warning("%s, after %.0f s: %s", self._name, now - self._start, doing)

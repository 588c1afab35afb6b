"""The `rodlqg` command."""

import sys
from collections.abc import Sequence

from .interrupts import INTERRUPTED, interrupt_cleanly

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command as the whole of this process, and return its exit status."""
    try:
        interrupt_cleanly()
        from .entry import run  # only now, since Ctrl-C may come during its imports

        return run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        print("rodlqg: interrupted", file=sys.stderr)
        return INTERRUPTED

"""From the command line to an exit status."""

import atexit
import gc
import json
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from .arguments import FINITE_ELEMENT_COMMANDS, parse
from .ranks import Ranks, limit_threads
from .streams import claim_output, forgive_closed_streams


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command as the whole of this process, and return its exit status."""
    forgive_closed_streams()
    atexit.register(gc.freeze)  # spares the last search for garbage, which frees nothing useful
    ranks = Ranks()
    with ranks.usage_once():
        options = parse(sys.argv[1:] if arguments is None else arguments)
    limit_threads()
    output = claim_output() if options.json else sys.stdout
    if hasattr(output, "reconfigure"):
        output.reconfigure(errors="replace")

    from ..model import ConvergenceError, RodError

    try:
        from . import commands

        if options.command in FINITE_ELEMENT_COMMANDS:
            ranks.start(options.petsc)
            _show_fallback_plainly(ranks)
        outcome = getattr(commands, options.command)(options, ranks)
        if options.json and not ranks.quiet:
            print(json.dumps(outcome.data, allow_nan=False), file=output, flush=True)
        elif not ranks.quiet:
            outcome.show()
    except RodError as error:
        return ranks.fail(str(error), 1 if isinstance(error, ConvergenceError) else 2)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return ranks.fail("interrupted", 130)
    except MemoryError:
        return ranks.fail("out of memory: use fewer cells, or more machines", 1)
    except Exception as error:
        if hasattr(error, "ierr"):
            from ..fem.runtime import options_note

            note = options_note()
            status = 2 if options.petsc or note else 1
            return ranks.fail(f"PETSc refused: {_petsc_reason(error)}{note}", status)
        return ranks.fail(f"an unexpected error: {error}\n{traceback.format_exc()}", 1)
    if not outcome.passed and ranks.quiet and ranks.alone:
        return ranks.fail("a check failed", 1)
    return 0 if outcome.passed else 1


def _show_fallback_plainly(ranks: Ranks) -> None:
    """The warning of the plain path becomes one line from rank 0. Others stay as Python's."""
    from ..fem.rod import PlainPathWarning

    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is not PlainPathWarning:
            show_other(message, category, *place, **more)
        elif ranks.rank == 0:
            print(f"rodlqg: {message}", file=sys.stderr, flush=True)

    warnings.simplefilter("always", PlainPathWarning)
    warnings.showwarning = show


def _petsc_reason(error: Exception) -> str:
    """PETSc's message without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines() if "() at " not in line]
    return " ".join(filter(None, lines)) or str(error)

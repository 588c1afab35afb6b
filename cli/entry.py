"""From the command line to an exit status."""

import atexit
import gc
import json
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, TextIO

from .arguments import FINITE_ELEMENT_COMMANDS, parse
from .interrupts import INTERRUPTED
from .memory import limit_note, load_within_limits, shortage
from .ranks import Ranks, limit_threads
from .streams import claim_output, forgive_failing_streams, write_failure


def run(arguments: Sequence[str]) -> int:
    forgive_failing_streams()
    atexit.register(gc.freeze)  # spares the last search for garbage, which frees nothing useful
    ranks = Ranks()
    try:
        with ranks.usage_once():
            options = parse(arguments)
    except SystemExit as stop:
        raise SystemExit(_delivered(sys.stdout, stop.code)) from None
    limit_threads()
    output = claim_output() if options.json else sys.stdout
    if hasattr(output, "reconfigure"):
        output.reconfigure(errors="replace")
    try:
        status = _run_command(options, ranks, output)
    except KeyboardInterrupt:
        return ranks.fail("interrupted", INTERRUPTED)
    except Exception as error:
        return ranks.fail(*_explained(error, options))
    return _delivered(output, status)


def _run_command(options: Namespace, ranks: Ranks, output: TextIO) -> int:
    has_elements = options.command in FINITE_ELEMENT_COMMANDS
    load_within_limits(elements=has_elements)
    from . import commands

    if has_elements:
        ranks.start(options.petsc)
        _show_fallback_plainly(ranks)
    outcome = getattr(commands, options.command)(options, ranks)
    if options.json and not ranks.quiet:
        print(json.dumps(outcome.data, allow_nan=False), file=output, flush=True)
    elif not ranks.quiet:
        outcome.show()
    if not outcome.passed and ranks.quiet and ranks.alone:
        return ranks.fail("a check failed", 1)
    return 0 if outcome.passed else 1


def _explained(error: Exception, options: Namespace) -> tuple[str, int]:
    """The message and the exit status."""
    if found := shortage(error):
        return found

    from ..model import ConvergenceError, RodError

    if isinstance(error, RodError):
        return str(error), 1 if isinstance(error, ConvergenceError) else 2
    if hasattr(error, "ierr"):
        from ..fem.runtime import options_note

        note = options_note()
        status = 2 if options.petsc or note else 1
        return f"PETSc refused: {_petsc_reason(error)}{note}{limit_note()}", status
    return f"an unexpected error: {error}{limit_note()}\n{traceback.format_exc()}", 1


def _delivered[T](output: TextIO, status: T) -> T | int:
    """`status`, unless what was printed is lost."""
    if reason := write_failure(output):
        print(f"rodlqg: cannot write to standard output: {reason}", file=sys.stderr)
        return 2
    return status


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

"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ..compare.wording import printable
from .ranks import Ranks


@contextmanager
def progress_bar(ranks: Ranks) -> Iterator[Callable[[int, int, str], None]]:
    """Off a terminal, as under mpiexec or in a log, it prints a line for each fifth of the work."""
    console = Console(stderr=True, quiet=ranks.quiet)
    if not console.is_terminal:
        logged = -1

        def log(done: int, total: int, doing: str) -> None:
            nonlocal logged
            fifth = 5 * done // total
            if fifth != logged:
                logged = fifth
                console.out(f"[{done / total:4.0%}] {printable(doing)}", highlight=False)

        yield log
        return
    what = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), what)
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("the series", total=None)
        yield lambda done, total, doing: bar.update(
            task, completed=done, total=total, description=printable(doing)
        )

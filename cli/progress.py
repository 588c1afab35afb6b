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
    console, reported = Console(stderr=True, quiet=ranks.rank > 0), -1
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("the series", total=None)

        def update(done: int, total: int, doing: str) -> None:
            nonlocal reported
            bar.update(task, completed=done, total=total, description=printable(doing))
            if not console.is_terminal and reported != (reported := 5 * done // total):
                console.out(f"[{done / total:4.0%}] {printable(doing)}", highlight=False)

        yield update

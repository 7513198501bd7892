"""How far a long run has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]


@contextmanager
def progress_bar(label: str, total: int | None, shown: bool) -> Iterator[Advance]:
    """A bar on standard error, or in a notebook's cell. The total may be a guess."""
    if not shown:
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    # With no thread of its own to redraw it, the bar is safe beside a pool that forks.
    with progress.Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, advance=done, refresh=True)
        bar.update(task, total=bar.tasks[0].completed)

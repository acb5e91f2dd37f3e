"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE = 1.0  # seconds


@contextmanager
def progress_bar(description: str, total: int | None, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the amount done. By default, long work on a terminal gets a bar."""
    wanted = show if show is not None else sys.stderr is not None and sys.stderr.isatty()
    due = time.monotonic() + (_PATIENCE if show is None and total is not None else 0)
    bar: Any = None
    with ExitStack() as stack:

        def update(done: int) -> None:
            nonlocal bar
            if bar is None and wanted and time.monotonic() >= due:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(
                    Progress(console=Console(stderr=True), transient=show is None, redirect_stdout=False)
                )
                bar.add_task(description, total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        update(0)
        yield update

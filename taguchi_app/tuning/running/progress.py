"""The progress display on standard error: a bar on a terminal, or occasional lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_EVERY_SECONDS = 30

# Called after each trial, with whether it succeeded.
Advance = Callable[[bool], None]
# Called with the number of ended trials, and a text that counts the failures.
_Show = Callable[[int, str], None]


class Progress:
    """A progress display that shows nothing.

    Attributes:
        outlook: Returns lines about the whole study, such as the best settings so far.
    """

    outlook: Callable[[], list[str]] = staticmethod(list)

    @contextmanager
    def phase(self, label: str, total: int) -> Iterator[Advance]:
        """Yield a function to call after each trial, with whether it succeeded."""
        yield lambda succeeded: None


class ShownProgress(Progress):
    """A progress display on standard error."""

    @contextmanager
    def phase(self, label: str, total: int) -> Iterator[Advance]:
        done = 0
        failed = 0
        display = _terminal_bar if sys.stderr.isatty() else _log_lines
        with display(label, total, self.outlook) as show:

            def advance(succeeded: bool) -> None:
                nonlocal done, failed
                done += 1
                if not succeeded:
                    failed += 1
                show(done, f"{failed} failed" if failed else "")

            yield advance


@contextmanager
def _terminal_bar(label: str, total: int, outlook: Callable[[], list[str]]) -> Iterator[_Show]:
    from rich import progress
    from rich.console import Console, RenderableType
    from rich.text import Text

    shows_outlook = True

    class Bar(progress.Progress):
        def get_renderables(self) -> Iterator[RenderableType]:
            yield from super().get_renderables()
            if shows_outlook:
                for line in outlook():
                    yield Text(line, no_wrap=True, overflow="ellipsis")

    with Bar(
        progress.TextColumn("{task.description:<13}", markup=False),
        progress.BarColumn(bar_width=28),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[failures]}"),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total, failures="")
        try:
            yield lambda done, failures: bar.update(task, completed=done, failures=failures)
        finally:
            shows_outlook = False  # the bar stays on the screen, where the outlook would go stale


@contextmanager
def _log_lines(label: str, total: int, outlook: Callable[[], list[str]]) -> Iterator[_Show]:
    last_shown = time.monotonic()

    def show(done: int, failures: str) -> None:
        nonlocal last_shown
        if done == total or time.monotonic() - last_shown > _LOG_EVERY_SECONDS:
            last_shown = time.monotonic()
            lines = [f"{label}: {done}/{total} trials  {failures}".rstrip(), *outlook()]
            print("\n  ".join(lines), file=sys.stderr)

    yield show

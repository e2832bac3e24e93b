"""Progress on standard error."""

from __future__ import annotations

from typing import Self


class Progress:
    """A bar on a terminal or in a notebook, and a line for each step in a log."""

    def __init__(self, steps: int, shown: bool = True) -> None:
        from rich import progress
        from rich.console import Console

        self._steps, self._done = steps, 0
        self._console = Console(stderr=True, highlight=False, markup=False, quiet=not shown)
        self._live = shown and (self._console.is_terminal or self._console.is_jupyter)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
        )
        self._task = self._bar.add_task("", total=steps)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def advance(self, finished: str) -> None:
        self._done += 1
        self.say(finished if self._live else f"{self._done} of {self._steps}: {finished}")

    def say(self, text: str) -> None:
        self._bar.update(self._task, completed=self._done, description=text)
        if not self._live:
            self._console.print(text, soft_wrap=True)

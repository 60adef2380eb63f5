"""Shows a run's progress: in the log always, with tqdm in a terminal, and as an element in a notebook."""

from __future__ import annotations

import html
import importlib
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

#: "0" hides the bar and "1" shows it wherever standard error goes.
PROGRESS_VARIABLE = "GF_PREGEL_PROGRESS"

_SECONDS_BETWEEN_DRAWS, _SECONDS_BETWEEN_TICKS = 0.1, 0.5
_BAR_FORMAT = "{percentage:3.0f}%|{bar:20}| {desc}"

_log = logging.getLogger("gf_pregel")


class Progress:
    """A context that shows each step handed to ``show``. ``total`` is the count of steps, if that is known."""

    def __init__(self, title: str, total: int | None, unit: str = "superstep") -> None:
        self._title, self._total, self._unit = title, total, unit
        self._began, self._drawn_at = time.perf_counter(), 0.0
        self._most_active, self._words = 1, ""
        self._output: Any = None
        wish = os.environ.get(PROGRESS_VARIABLE)
        self._in_notebook = wish != "0" and _is_notebook()
        self._in_terminal = wish == "1" or (wish != "0" and bool(sys.stderr) and sys.stderr.isatty())

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._output is not None and not self._in_notebook:
            self._output.close()
        elif self._output is not None and failure is None:
            self._draw(1)

    def label(self, number: int) -> str:
        """Return words such as "superstep 2 of 10"."""
        return f"{self._unit} {number}" + (f" of {self._total}" if self._total else "")

    def show(
        self, number: int, active: int, seconds: float, goal: tuple[float, str] | None = None, phase: str = ""
    ) -> None:
        """Log a finished step, and redraw the bar: by the share and words of a ``goal``, or by the fall in activity."""
        self._most_active = max(self._most_active, active)
        done, state = goal or (
            number / self._total if self._total else 1 - active / self._most_active,
            f"{active} active",
        )
        state = f"phase {phase}, {state}" if phase else state
        _log.info("%s: %s, %s, %.2f s", self._title, self.label(number), state, seconds)
        now = time.perf_counter()
        self._words = f"{self._title}: {self.label(number)}, {state}, {now - self._began:.1f} s"
        if now - self._drawn_at >= _SECONDS_BETWEEN_DRAWS or done >= 1:
            self._drawn_at = now
            self._draw(done)

    @contextmanager
    def ticking(self, activity: str, share: Callable[[], float]) -> Iterator[None]:
        """Keep redrawing the bar while this thread waits for one long job."""
        is_over = threading.Event()

        def draw() -> None:
            self._words = f"{self._title}: {activity}, {time.perf_counter() - self._began:.1f} s"
            self._draw(share())

        def tick() -> None:
            while not is_over.wait(_SECONDS_BETWEEN_TICKS):
                draw()

        _log.info("%s: %s", self._title, activity)
        draw()
        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            is_over.set()
            ticker.join()
        draw()

    def _draw(self, done: float) -> None:
        if self._in_notebook:
            # tqdm's own needs ipywidgets there, and is lost from a saved notebook.
            markup = f'<progress value="{done:.3f}"></progress> {html.escape(self._words)}'
            bundle = {"text/html": markup, "text/plain": self._words}
            if self._output is None:
                self._output = importlib.import_module("IPython.display").display(bundle, raw=True, display_id=True)
            else:
                self._output.update(bundle, raw=True)
        elif self._in_terminal:
            with suppress(ImportError):
                if self._output is None:
                    tqdm = importlib.import_module("tqdm").tqdm
                    self._output = tqdm(total=1, leave=False, bar_format=_BAR_FORMAT, dynamic_ncols=True)
                self._output.n = done
                self._output.set_description_str(self._words)


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")

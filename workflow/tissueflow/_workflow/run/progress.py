"""A bar with the time left on a terminal, and plain lines anywhere else."""

import os
import sys
import time

from tqdm import tqdm

from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.state import stage_of
from tissueflow._workflow.plan.planner import Unit

_BAR = "{percentage:3.0f}% |{bar}| {desc}, {elapsed} so far, {remaining} left"


class Progress(tqdm):
    def __init__(self, total: int, layout: Layout, show_bar: bool, retrying: bool = False) -> None:
        is_hidden = not (show_bar and sys.stderr.isatty())
        super().__init__(total=total, disable=is_hidden, bar_format=_BAR, smoothing=0)
        self._layout, self._retrying, self._start = layout, retrying, time.monotonic()
        self._followed: dict[str, Unit] = {}
        self._finished: set[str] = set()

    def follow(self, units: list[Unit]) -> None:
        """Only those that may be under way are looked at."""
        self._followed |= {unit.name: unit for unit in units if unit.name not in self._finished}

    def look(self) -> None:
        under_way = 0.0
        for name, unit in list(self._followed.items()):
            folder = self._layout.folder(name)
            stage = stage_of(folder, self._retrying)
            if stage == "started":
                records = map(folder.record, unit.stale)
                under_way += sum(map(os.path.exists, records)) / len(unit.steps)
            elif stage != "waiting":
                self._finished.add(self._followed.pop(name).name)
                if self.disable:
                    done = len(self._finished)
                    left = self.format_interval(
                        (time.monotonic() - self._start) * (self.total / done - 1)
                    )
                    print(f"[{done}/{self.total}] {name} {stage}, about {left} left", flush=True)
        if not self.disable:
            self.n = len(self._finished) + under_way
            self.set_description_str(f"{len(self._finished)} of {self.total}")

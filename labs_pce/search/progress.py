"""The progress bar of a search, on standard error."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator

from numba.core import event

from labs_pce.problem.captions import captions_of
from labs_pce.search.stepper import Snapshot, Task


class _CompilingNotice(event.Listener):
    """Explains the wait when a kernel is not in the cache yet."""

    shown = False

    def on_start(self, _: object) -> None:
        if not self.shown:
            self.shown = True
            print("Compiling the kernels; later runs load them from disk.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        """Nothing to add."""


def seconds_between_lines() -> float:
    """A log file gets a line now and then, not ten a second."""
    return 0.1 if sys.stderr.isatty() or "ipykernel" in sys.modules else 5


@contextlib.contextmanager
def progress_bar(task: Task) -> Iterator[Callable[[Snapshot, float], None]]:
    """Shows the time used and the best energy. Searches under half a second show nothing."""
    bar = None
    captions, seconds = captions_of(task.settings.problem), task.seconds
    goal = f" (target {task.target})" if task.target and math.isfinite(task.target) else ""

    def show(snapshot: Snapshot, elapsed: float) -> None:
        nonlocal bar
        if elapsed < 0.5 or snapshot.best is None:
            return
        if bar is None:
            from tqdm import tqdm

            limited = math.isfinite(seconds)
            bar = tqdm(
                total=seconds if limited else None,
                bar_format="{bar} {n:.0f}/{total:g} s  {desc}" if limited else "{n:.0f} s  {desc}",
                mininterval=seconds_between_lines(),
                miniters=0,
                leave=False,
            )
        energy = snapshot.best.energy
        text = f"energy {energy:.12g}{goal}, "
        if captions.figure_name != "energy":
            text += f"{captions.figure_name} {captions.spelt(captions.figure(energy))}, "
        text += f"{snapshot.counts.evaluations:,} evaluations"
        first = not bar.desc
        bar.set_description_str(text, refresh=False)
        bar.update(min(elapsed, seconds) - bar.n)
        if first:
            bar.refresh()

    try:
        with event.install_listener("numba:compile", _CompilingNotice()):
            yield show
    finally:
        if bar is not None:
            bar.close()

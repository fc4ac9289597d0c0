"""A study's progress bar, with a time left that knows longer sequences take longer."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from statistics import fmean

from tqdm import tqdm

from labs_pce.studies.run.plan import Run
from labs_pce.studies.run.rows import RunRow

# Roughly how much longer every solver here takes for one more element.
_GROWTH = 1.35


class Forecast:
    """The seconds of search left, from the runs measured so far."""

    def __init__(self, waiting: Iterable[Run]) -> None:
        self._waiting = Counter((run.length, run.seconds) for run in waiting)
        self._measured: dict[int, list[float]] = defaultdict(list)

    def learn(self, row: RunRow) -> None:
        self._measured[row.length].append(row.seconds)

    def strike(self, run: Run) -> None:
        self._waiting[run.length, run.seconds] -= 1

    def seconds(self) -> float | None:
        if not self._measured:
            return None
        means = {length: fmean(seconds) for length, seconds in self._measured.items()}
        total = 0.0
        for (length, budget), count in self._waiting.items():
            nearest = min(means, key=lambda known: abs(known - length))
            total += count * min(budget, means[nearest] * _GROWTH ** (length - nearest))
        return total


class Progress:
    def __init__(self, waiting: list[Run], done: list[RunRow], label: str, shown: bool) -> None:
        self._forecast = Forecast(waiting)
        for row in done:
            self._forecast.learn(row)
        self._bar = tqdm(
            desc=label,
            total=len(waiting) + len(done),
            initial=len(done),
            disable=not (shown and waiting),
            bar_format="{desc}: {n_fmt}/{total_fmt} runs |{bar}| {elapsed}{postfix}",
            miniters=0,
        )
        if not self._bar.disable and not self._bar.fp.isatty():
            self._bar.mininterval = 10  # A log keeps every redraw.

    def ended(self, run: Run, row: RunRow) -> None:
        self._forecast.strike(run)
        self._forecast.learn(row)
        self._bar.update()

    def show(self, width: int) -> None:
        if self._bar.disable:
            return
        seconds = self._forecast.seconds()
        if not width:
            text = "waiting for workers"
        elif seconds is None:
            text = "time left not yet known"
        elif seconds / width > 1e7:
            text = "months left, or more"
        else:
            text = f"about {tqdm.format_interval(seconds / width)} left"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(0)

    def close(self) -> None:
        self._bar.set_postfix_str("", refresh=False)
        self._bar.close()

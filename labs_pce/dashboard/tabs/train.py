"""The Train tab: one run, live, with a guide to it."""

import functools
import math
from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import panel as pn

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.tabs.parts import Part, Screen
from labs_pce.live import trace
from labs_pce.live.controls import PACES, backend_note
from labs_pce.live.run import RUN_SECONDS, LiveRun
from labs_pce.live.trace import Frame
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live
from labs_pce.problem.captions import Picture, captions_of

GUIDE = """
<p><b>LABS</b> asks for N signs, + or −, that are as unlike their own shifted copies as can be.
Radar pulses need such sequences, and the best are very hard to find. The <b>energy</b> E measures
the likeness, and the <b>merit factor</b> is N²/2E: about 1 for random signs, and 6 is good.
<b>PCE</b> reads each sign from a correlator, an average measured on a few simulated qubits. It
trains their circuit on the <b>loss</b>, a smooth form of the energy.</p>
"""


class Experiment(NamedTuple):
    values: dict[str, Any]
    pace: float
    watch: str


EXPERIMENTS = {
    "Find a proven optimum": Experiment(
        {"length": 21},
        1000,
        "Each short descent ends in a local minimum, and a restart tries again. Watch the best "
        "merit factor step up until it meets the dashed line.",
    ),
    "Take beta away": Experiment(
        # At shorter lengths the loss nears zero while they are still half their usual size.
        {"length": 64, "preset": "restarts", "beta": 0},
        15,
        "With no reward for leaving zero, the loss falls by shrinking the correlators. Watch them "
        "gather at the centre, then raise beta and see them part.",
    ),
    "Starve the circuit": Experiment(
        {"length": 101, "preset": "annealed", "depth": 2},
        400,
        "Two layers have far fewer angles than there are signs. Watch the merit factor stall, "
        "then raise the depth and compare with the faint curve.",
    ),
    "Anneal 1001 signs": Experiment(
        {"length": 1001, "preset": "annealed"},
        1000,
        "A few qubits hold 1001 signs. Watch alpha and beta rise by themselves, and the sidelobes "
        "shrink as the signs harden.",
    ),
}

_UNSAVED = (
    "Runs are not being saved ({}). Training goes on, and the server holds them until it can save "
    "again."
)
_MAX_LETTERED, _MAX_DOTS, _LONGEST_FIGURE = 48, 200, 9
# From this pace on, the latest evaluations would pass too quickly to be seen.
_BLUR = 150


class Train(Part):
    is_live = True

    def __init__(self, screen: Screen) -> None:
        super().__init__(screen)
        settings = self.session.recipe.settings
        name, picture = self.captions.figure_name.capitalize(), self._picture_of("")
        introduction = screen.text(_introduction(settings))
        self.guide = screen.box("card guide", introduction, self._experiments())
        self.controls = self._controls()
        terms = "".join(
            f'<span class="term" tabindex="0">{escape(term)}'
            f'<i role="tooltip">{escape(meaning)}</i></span>'
            for term, meaning in _terms(settings).items()
        )
        self._figures, self._sequences = screen.text(classes="values"), screen.text()
        self.figures = screen.box("card figures", screen.text(terms, "terms"), self._figures)
        self._partition = screen.text(classes="partition")
        self.sequences = screen.box("card sequences", self._sequences, self._partition)

        def plot(draw: Any, label: str, pace: str) -> Any:
            return screen.plot(self, draw, label, pace, pace)

        self._whole = pn.widgets.Checkbox(label="Whole run", **screen.look("corner"))
        self.loss = screen.card(
            "Loss",
            "What training lowers",
            self._whole,
            plot(
                lambda: self._curve(live.loss_chart, _earlier_loss),
                "Loss against evaluations",
                "live",
            ),
            classes="loss",
        )
        self.merit = screen.card(
            name,
            f"{'Higher' if self.captions.higher_is_better else 'Lower'} is better. "
            "Drag to zoom, double-click to undo",
            plot(
                lambda: self._curve(live.score_chart, _earlier_best),
                f"{name} against evaluations",
                "live",
            ),
            classes="merit",
        )
        # LABS's picture shows training at work. Any other is looked at for the answer.
        self._draws_best = own.has_problem(settings)
        title = f"{picture.title} of the {'best' if self._draws_best else 'present'} sequence"
        self.sidelobes = screen.card(
            title if self._draws_best else picture.title,
            picture.caption,
            plot(self._sidelobes, title, "minor"),
        )
        self.correlators = screen.card(
            "Correlators",
            "One for each sign; alpha sets the steepness"
            if settings.problem.choose is None
            else "Measured from the threshold that leaves enough of them above it",
            plot(self._correlators, "Correlators on the tanh curve", "minor"),
        )
        screen.always.append(self._refresh_widgets)

    def _experiments(self) -> pn.Column:
        screen = self.screen
        # What they promise holds for LABS with the usual circuit and loss.
        experiments = {} if own.names(self.session.recipe.settings) else EXPERIMENTS
        self._tries = [
            screen.button(name, functools.partial(self._try, experiment))
            for name, experiment in experiments.items()
        ]
        self.hide = screen.button(
            "Hide", lambda: setattr(self.guide, "visible", False), css_classes=["quiet"]
        )
        more = " Or try:" if experiments else ""
        lead = screen.text(f"Press <b>Start</b>, and move beta while it runs.{more}")
        return screen.box("row presets", lead, *self._tries, self.hide)

    def _try(self, experiment: Experiment) -> None:
        self.session.load(recipes.recipe_of(experiment.values))
        self.session.set_pace(experiment.pace)
        self.session.steer(LiveRun.start)
        self.session.advice = experiment.watch

    def _controls(self) -> pn.Column:
        screen, session = self.screen, self.session
        self._start = screen.button("Start", lambda: session.steer(LiveRun.start), color="primary")
        buttons = [
            self._start,
            screen.button("Pause", lambda: session.steer(LiveRun.pause)),
            screen.button("Step", lambda: session.steer(LiveRun.step), css_classes=[]),
            screen.button("Reset", session.reset),
            screen.button("Pin", session.pin),
        ]
        self._pace = pn.widgets.IntSlider(
            label="Pace",
            end=len(PACES) - 1,
            show_value=False,
            tooltips=False,
            **screen.look("slider", "pace"),
        )
        screen.on(self._pace, lambda position: session.set_pace(PACES[position]))
        self._steering = [*buttons, self._pace, *self._tries]
        self._copy = screen.button("Copy to steer", session.copy, color="primary", visible=False)
        self._pace_name = screen.text(classes="pace-name")
        self._advice = screen.text(classes="advice")
        self._status, self._trouble = screen.text(classes="status"), screen.text(classes="problem")
        return screen.box(
            "card row toolbar",
            screen.box("row buttons", *buttons),
            self._pace,
            self._pace_name,
            self._status,
            self._copy,
            self._advice,
            self._trouble,
        )

    @property
    def busy(self) -> bool:
        return bool(self.session.run.busy)

    def _refresh_widgets(self) -> None:
        show, session, run = self.screen.show, self.session, self.session.live
        for widget in self._steering:
            show(widget, disabled=not session.mine)
        show(self._copy, visible=not session.mine)
        show(self._start, color="light" if run.running else "primary")
        show(self._pace, value=min(range(len(PACES)), key=lambda i: PACES[i] < run.pace))
        pace = "flat out" if math.isinf(run.pace) else f"{run.pace:g} a second"
        self.screen.say(self._pace_name, pace)
        self.screen.warn(self._advice, session.advice)
        trouble = session.history.trouble
        self.screen.warn(self._trouble, trouble and _UNSAVED.format(trouble))
        show(self._whole, visible=not self._must_show_all)
        # Read first and sent last, so that the figures beside "Paused" are the final ones.
        status = escape(self._state() + backend_note(run.recipe.settings))
        show(self._figures, object=_figures(run))
        length, frame = run.settings.length, run.frame
        now = _signs(frame.sequence, length)
        best = _signs(frame.best.sequence if frame.best else None, length)
        strips = f"<span>Sequence now</span>{now}<span>Best so far</span>{best}"
        show(self._sequences, object=f'<div class="strips">{strips}</div>')
        sides = [f"<p><b>{side}</b> {escape(names)}</p>" for side, names in self._sides().items()]
        show(self._partition, object="".join(sides), visible=bool(sides))
        show(self._status, object=f'<p role="status">{status} <b>{_news(run)}</b></p>')

    def _sides(self) -> dict[str, str]:
        """The names on each side of the best partition, if the problem has names."""
        best = self.session.live.frame.best
        facts = self.captions.facts(best.sequence, best.energy) if best else {}
        return {
            f"Best partition, the {len(names)} on the {sign} side:": ", ".join(map(str, names))
            for sign, names in zip("+−", facts.get("partition", ()), strict=False)
        }

    def _state(self) -> str:
        session, run, job = self.session, self.session.live, self.session.run.job
        busy, done = run.running or session.run.busy, run.frame.counts.evaluations
        if job and job.error:
            return f"Stopped: {job.error}."
        if job and job.held_up:
            return pool.COMPILING
        if run.timed_out:
            return f"Paused at the limit of {RUN_SECONDS // 60} minutes; it can go on."
        state = "Training" if busy else "Paused" if done else "Ready"
        if busy and run.behind:
            state = "Returning to where it stood"
        if not session.mine:
            return f"{state}. You are watching someone else's run."
        return f"{state}."

    @property
    def _must_show_all(self) -> bool:
        return bool(self.session.live.pace >= _BLUR or self.session.live.settings.steps)

    def _curve(self, draw: Callable[..., charts.Chart], earlier: Any) -> charts.Chart:
        """The present run's chart, with the run that it replaced behind it."""
        recipe, frame = self.session.live.recipe, self.session.live.frame
        whole = self._whole.value or self._must_show_all
        last = self.session.found(Run, self.session.run.previous)
        behind = last and earlier(last.live, last.live.frame, *live.span_of(recipe, frame, whole))
        return draw(recipe, frame, whole, behind)

    def _picture_of(self, sequence: str) -> Picture:
        """Before the first evaluation, that of any signs: it has the title and the axes."""
        problem = self.session.live.recipe.settings.problem
        return self.captions.picture(sequence or problem.sequence_of(np.ones(problem.variables)))

    def _sidelobes(self) -> charts.Chart:
        frame = self.session.live.frame
        sequence = frame.best.sequence if self._draws_best and frame.best else frame.sequence
        return charts.picture(self._picture_of(sequence), blank=not sequence)

    def _correlators(self) -> charts.Chart:
        settings, frame = self.session.live.settings, self.session.live.frame
        alpha = self.session.live.knob("alpha").value
        some = live.from_threshold(settings.problem, frame)[
            :: math.ceil(settings.variables / _MAX_DOTS)
        ]
        chart = charts.correlators_on_tanh(some, alpha)
        if settings.steps:
            # Annealing mostly keeps them near the size that a random state gives them.
            reach = 4 * 2 ** (-settings.qubits / 2)
            while reach < np.abs(some).max(initial=0):
                reach *= 2
            if reach < 1:
                chart["layout"]["xaxis"]["range"] = [-reach, reach]
        return chart

    def report(self) -> dict[str, charts.Chart | str]:
        if not (best := self.session.live.frame.best):
            return {}
        name = self.captions.figure_name
        picture = self._picture_of(best.sequence)
        loss, merit = live.curves(self.session.live.recipe, self.session.live.frame)
        return {
            **self._sides(),
            "Loss": loss,
            name.capitalize(): merit,
            "Best sequence": charts.sequence_bars(best.sequence),
            f"{picture.title} of the best sequence. {picture.caption}": charts.picture(picture),
            "Correlators at the last evaluation": self._correlators(),
        }


@functools.lru_cache(maxsize=16)
def _earlier_loss(_: LiveRun, frame: Frame, first: int, last: int) -> charts.Series:
    course = frame.trace
    bands = course.bands[course.bands[:, trace.LAST] >= first]
    if last <= trace.LOGGED:
        bands = trace.bands_of(course.log[max(first - 1, 0) : last])
        bands = bands if first else trace.thinned(bands)
    means = bands[:, trace.LOSSES][:, 1] / bands[:, trace.SIZE]
    return bands[:, trace.LAST].astype(int).tolist(), charts.rounded(means).tolist()


def _earlier_best(run: LiveRun, frame: Frame, *_: int) -> charts.Series:
    return live.best_so_far(run.recipe, frame)


def _introduction(settings: Settings) -> str:
    if not own.has_problem(settings):
        return GUIDE
    title, meaning = own.title(settings), captions_of(settings.problem).meaning
    return (
        f"<p><b>{escape(title)}.</b> {escape(meaning)} <b>PCE</b> reads each "
        "sign from a correlator, an average measured on a few simulated qubits. It trains their "
        "circuit on the <b>loss</b>, a smooth form of the energy. This tab shows the circuit's own "
        "signs, with no local search.</p>"
    )


def _terms(settings: Settings) -> dict[str, str]:
    """The names of the figures above the charts, and what each means."""
    captions = captions_of(settings.problem)
    name, better = captions.figure_name, "higher" if captions.higher_is_better else "lower"
    loss = "The energy of the soft signs tanh(α⟨P⟩), less a reward, set by β, for their size."
    terms = {f"Best {name}": f"{captions.meaning} A {better} {name} is better."}
    if name == "energy":
        terms["Energy now"] = "That of the signs at the last evaluation."
    else:
        terms["Best energy"] = f"{captions.meaning} A lower energy is better."
    return terms | {
        "Loss": f"The function {settings.loss} of the correlators." if settings.loss else loss,
        "Evaluations": "How often the loss was computed. A restart draws new angles and words.",
        "Evaluations a second": "What the server achieves, up to the pace that you ask for.",
    }


def _short(number: float, digits: int = 7) -> str:
    """A number of any size, in the room that a figure has."""
    text = f"{number:,.0f}" if 10**digits <= abs(number) < 1e10 else f"{number:,.{digits}g}"
    return (f"{number:.3e}" if "e" in text else text).replace("-", "−")


def _figures(run: LiveRun) -> str:
    """Under each of `_terms`, a value and a note."""
    frame, settings = run.frame, run.recipe.settings
    captions = captions_of(settings.problem)
    best, record = frame.best, captions.record
    figure = energy = loss = rate = "–"
    figure_note = energy_note = loss_note = restart = ""
    if best:
        figure = captions.spelt(captions.figure(best.energy)).replace("-", "−")
        if len(figure) > _LONGEST_FIGURE:
            figure = _short(captions.figure(best.energy))
        loss = _short(frame.trace.recent[-1, trace.LOSS], 5)
        now = _short(frame.trace.recent[-1, trace.ENERGY])
        if captions.figure_name == "energy":
            energy = now
        else:
            energy, loss_note = _short(best.energy), f"E now {now}"
        restart = f"restart {frame.counts.restarts:,}"
        if run.running:
            rate = f"{run.rate:,.0f}"
    if record:
        name = charts.record_name(record)
        share = captions.figure(best.energy) / record.merit_factor if best else 0
        figure_note = f'{name} {record.merit_factor:.3f}<progress value="{share:.3f}"></progress>'
        energy_note = f"{name} {record.energy:,}"
    cells = [
        (figure, figure_note),
        (energy, energy_note),
        (loss, loss_note),
        (f"{frame.counts.evaluations:,}", restart),
        (rate, ""),
    ]
    return "".join(
        f'<div><strong aria-label="{escape(name)}">{value}</strong><small>{note}</small></div>'
        for name, (value, note) in zip(_terms(settings), cells, strict=True)
    )


def _news(run: LiveRun) -> str:
    captions, best = captions_of(run.recipe.settings.problem), run.frame.best
    record = captions.record
    if not record or not best or best.energy > record.energy:
        return ""
    when = f"at evaluation {best.counts.evaluations:,}"
    if record.proven:
        return f"Reached the proven optimum, {record.energy}, {when}."
    return f"Energy {best.energy:.0f}, {when}: {captions.standing(best.energy)}."


def _signs(sequence: str | None, length: int) -> str:
    """A row of tiles; or, where they would be too narrow, a plus stands and a minus hangs."""
    label = f'role="img" aria-label="{sequence or "no sequence yet"}"'
    if length <= _MAX_LETTERED:
        tiles = {"+": '<i class="plus">+</i>', "-": '<i class="minus">−</i>', " ": "<i></i>"}
        row = "".join(tiles[sign] for sign in sequence or " " * length)
        return f'<div class="signs" {label}>{row}</div>'
    paths = (
        f'<path class="{name}" d="'
        + "".join(f"M{at}.5 {top}v3" for at, sign in enumerate(sequence or "") if sign == wanted)
        + '"/>'
        for name, wanted, top in (("plus", "+", 0), ("minus", "-", 2))
    )
    box = f'viewBox="0 0 {length} 5" preserveAspectRatio="none"'
    return f'<svg class="signs" {box} {label}>{"".join(paths)}</svg>'

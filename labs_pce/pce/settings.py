"""Every setting of a search, declared once for Python, the command line, widgets and dashboard."""

import contextlib
import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict, TypeVar

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce import presets
from labs_pce.pce.circuit import LAYERS, Circuit, ansatz_circuit
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.presets import PRESETS
from labs_pce.pce.words import PauliChoice, refuse_stuck_words, resolve_set
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import Labs, SequenceLike, to_text
from labs_pce.problem.presets import presets_of
from labs_pce.solvers import SOLVERS

ANSATZES = (*LAYERS, "statevector")
DEFAULT_TOLERANCES = {"lbfgs": 1e-3, "slsqp": 1e-2, "adam": 1e-3, "momentum": 1e-3}
OPTIMIZERS = tuple(DEFAULT_TOLERANCES)
ADAM_RATE = 0.05

_ENCODING = ("solver", "skew", "paulis", "k", "qubits", "ansatz", "loss", "polish")
_NEED_A_STRUCTURE = ("skew", "slides")


class Needs(NamedTuple):
    """When a setting has an effect: in words, and as a test of the settings."""

    words: str
    is_met: Callable[["Settings"], object]


_A_SCHEDULE = Needs("steps, the length of the descent", lambda s: s.steps)
_AN_ANNEALER = Needs("the optimizer momentum or adam", lambda s: s.optimizer in presets.ANNEALERS)


@dataclass(frozen=True)
class Option:
    """What a form needs to offer one setting. It applies to the solvers that take its `group`.

    A setting of the kind `object` is code, which only Python can give.
    """

    kind: type
    group: str | None
    help: str
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    above: bool = False
    """Whether `low` itself is out of range."""
    needs: Needs | None = None

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(name for name, entry in SOLVERS.items() if self.group in (None, *entry.takes))


def _option(default: Any, *arguments: Any, **keywords: Any) -> Any:
    return field(default=default, metadata={"option": Option(*arguments, **keywords)})


@dataclass(frozen=True)
class Settings:
    """All that decides a search, except the seed. Make one with `Settings.of`, which checks it.

    `given` is what the user chose. Each other field is that choice, or else is derived from the
    preset and the problem. `method` names that preset, with "default" resolved for the problem.
    A solver that does not train has None for it, and for the settings of training.
    """

    problem: BaseProblem
    given: Mapping[str, Any] = field(compare=False, repr=False)
    method: str | None = field(compare=False, repr=False)

    length: int = _option(
        0, int, None, "number of signs, N", limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
    )
    solver: str = _option("pce", str, None, "search method", choices=tuple(SOLVERS))
    skew: bool = _option(False, bool, "skew", "search only skew-symmetric sequences (odd N)")
    alpha: float = _option(
        None,
        float,
        "training",
        "steepness of tanh(alpha <P>); 1.5 per qubit unless given",
        0,
        1e4,
        above=True,
    )
    beta: float = _option(
        15.0, float, "training", "reward for keeping correlators away from zero", 0, 1e6
    )
    depth: int = _option(
        15,
        int,
        "circuit",
        "layers of the circuit",
        1,
        limits.MAX_DEPTH,
        needs=Needs("the ansatz brickwork or native", lambda s: s.ansatz in LAYERS),
    )
    paulis: PauliChoice = _option(
        "noncommuting",
        str,
        "circuit",
        "the Pauli words whose signs hold the sequence",
        choices=PAULI_SETS,
    )
    k: int = _option(
        2,
        int,
        "circuit",
        "letters in a word; giving it chooses the k-body set",
        1,
        limits.MAX_QUBITS,
        needs=Needs("the Pauli set k-body", lambda s: s.paulis == "k-body"),
    )
    qubits: int = _option(
        None,
        int,
        "circuit",
        "the fewest that hold N, and at least 4, unless given",
        2,
        limits.MAX_QUBITS,
    )
    ansatz: Any = _option(
        "brickwork",
        str,
        "circuit",
        "rotations and MS gates, IonQ's native gates, or no circuit at all",
        choices=ANSATZES,
    )
    loss: Any = _option(
        None,
        object,
        "training",
        "a function of (correlators, alpha, beta) that returns the loss, or (loss, gradient)",
    )
    check_gradient: bool | None = _option(
        None, object, "training", "False if the gradient of your loss differs from it on purpose"
    )
    optimizer: str | Callable[..., Any] = _option(
        "lbfgs", str, "training", "how the angles are trained", choices=OPTIMIZERS
    )
    tolerance: float = _option(
        None,
        float,
        "training",
        "a descent has stalled when a step gains less than this",
        0,
        1,
        above=True,
        needs=Needs(
            "the optimizer lbfgs, slsqp or adam, and no steps",
            lambda s: s.optimizer in ("lbfgs", "slsqp", "adam") and not s.steps,
        ),
    )
    kicks: int = _option(
        0, int, "training", "descents from a jolted minimum before a fresh restart", 0, 1e6
    )
    kick_size: float = _option(
        0.3,
        float,
        "training",
        "size of a jolt, as a share of the starting range",
        0,
        1,
        above=True,
        needs=Needs("kicks", lambda s: s.kicks),
    )
    slides: int = _option(
        0,
        int,
        "training",
        "descents from the last minimum moved one place along, before a fresh restart",
        0,
        1e6,
    )
    steps: int = _option(
        0,
        int,
        "training",
        "evaluations in a descent, for annealing; 0 runs until it stalls",
        0,
        1e9,
        needs=_AN_ANNEALER,
    )
    final_alpha: float | None = _option(
        None,
        float,
        "training",
        "alpha moves evenly to this over the steps",
        0,
        1e4,
        above=True,
        needs=_A_SCHEDULE,
    )
    final_beta: float | None = _option(
        None,
        float,
        "training",
        "beta moves evenly to this over the steps",
        0,
        1e6,
        needs=_A_SCHEDULE,
    )
    rate: float = _option(
        0.2,
        float,
        "training",
        f"step size of momentum, or of adam, where it is {ADAM_RATE} unless given",
        0,
        100,
        above=True,
        needs=_AN_ANNEALER,
    )
    temperature: float = _option(
        0.0,
        float,
        "training",
        "noise in momentum's steps; it falls to 0 over the steps",
        0,
        100,
        needs=Needs("the optimizer momentum", lambda s: s.optimizer == "momentum"),
    )
    polish: bool = _option(
        False, bool, "training", "local search by single flips; on by default except for LABS"
    )
    start: str | None = _option(None, str, "start", "a sequence to start from")

    @classmethod
    def of(cls, length: int | BaseProblem, preset: str | None = None, **given: Any) -> "Settings":
        """Check the settings and derive the rest. A value of None means the preset's."""
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := next((name for name in given if name not in OPTIONS), None):
            raise InputError(f"there is no setting {unknown!r}; there are {', '.join(OPTIONS)}")
        problem = problem_of(length, given.get("skew"))
        given = {name: _checked(name, value, problem) for name, value in given.items()}
        solver = given.get("solver", "pce")
        _refuse_what_does_not_apply(given, solver, problem)
        if "k" in given:
            given.setdefault("paulis", "k-body")
        if preset is not None:
            limits.one_of("preset", preset, PRESETS)

        if "training" in SOLVERS[solver].takes:
            method = presets.best_for(problem, given) if preset in (None, "default") else preset
            usual = usual_values(problem, str(method), given)
            values = _with_own_loss(presets.steadied(usual, given), problem)
        elif preset in (None, "default"):
            method = None
            unused = (n for n, option in OPTIONS.items() if option.group in ("training", "circuit"))
            values = dict.fromkeys(unused) | given
        else:
            raise InputError(f"the preset {preset} does not apply to the {solver} solver")
        values |= {"length": problem.size, "skew": getattr(problem, "skew", False)}
        given = given if preset is None else {"preset": preset, **given}
        settings = cls(problem, given, method, **values)
        settings._check_together()
        return settings

    @classmethod
    def of_descent(
        cls, length: int | BaseProblem, preset: str | None = None, **given: Any
    ) -> "Settings":
        """`of`, for what describes single descents: with no preset, LABS has the paper's values."""
        trains = "training" in SOLVERS.get(given.get("solver") or "pce", SOLVERS["pce"]).takes
        if preset is None and trains and "restarts" in presets_of(problem_of(length)).names:
            preset = "restarts"
        return cls.of(length, preset, **given)

    def replace(self, **changes: Any) -> "Settings":
        """With these given too, and the rest derived again. None takes a choice back."""
        given: dict[str, Any] = {"length": self.problem, **self.given, **changes}
        if changes.get("skew", False) is None:
            given["skew"] = False  # The problem would otherwise keep its own.
        return Settings.of(**given)

    def _check_together(self) -> None:
        if self.start not in (None, "legendre") and len(self.start or "") != self.length:
            raise InputError(
                f"start has {len(self.start or '')} elements, but length is {self.length}"
            )
        for name, option in OPTIONS.items():
            # Zero turns a thing off, which holds anyway; but it is a value like any other for beta.
            is_asked = self.given.get(name) or (name == "final_beta" and name in self.given)
            if is_asked and option.needs and not self.applies(name):
                raise InputError(f"{name} needs {option.needs.words}")
        # A circuit from a model file has no source, and keeps the words that it was stored with.
        if isinstance(self.paulis, tuple) and getattr(self.ansatz, "source", None):
            refuse_stuck_words(self.circuit, self.paulis)

    def applies(self, name: str) -> bool:
        """Whether a setting has an effect on this search."""
        option = OPTIONS[name]
        return self.solver in option.solvers and bool(not option.needs or option.needs.is_met(self))

    @property
    def variables(self) -> int:
        """How many signs are searched: N, or (N+1)/2 with skew symmetry."""
        return self.problem.variables

    @property
    def trains(self) -> bool:
        return "training" in SOLVERS[self.solver].takes

    @property
    def has_circuit(self) -> bool:
        return "circuit" in SOLVERS[self.solver].takes and self.ansatz != "statevector"

    @property
    def exact(self) -> bool:
        """Whether to train in float64. Momentum adds noise anyway, and float32 is far faster."""
        return self.optimizer != "momentum"

    @property
    def circuit(self) -> Circuit:
        if isinstance(self.ansatz, str):
            return ansatz_circuit(self.ansatz, self.qubits, self.depth)
        return self.ansatz.circuit

    @property
    def preset(self) -> str | None:
        """The preset that trains this way, whatever the encoding, or None."""
        if not self.trains:
            return None
        encoding = {name: value for name, value in self.in_effect().items() if name in _ENCODING}
        others = (preset for preset in presets_of(self.problem).names if preset != "default")
        for preset in dict.fromkeys([self.method, *others]):
            with contextlib.suppress(InputError):
                if Settings.of(self.problem, preset, **encoding) == self:
                    return preset
        return None

    def describe(self) -> str:
        """One line for people."""
        parts = [self.solver]
        if self.skew:
            parts.append("skew-symmetric")
        if "circuit" in SOLVERS[self.solver].takes:
            words = self.paulis if isinstance(self.paulis, str) else "own"
            shape = f"{self.ansatz} of depth {self.depth}" if self.ansatz in LAYERS else self.ansatz
            parts.append(f"{self.qubits} qubits, {shape}, {words.replace('k-', f'{self.k}-')} set")
        if self.loss:
            parts.append(f"loss {self.loss}")
        if self.trains:
            for name in ("alpha", "beta"):
                first, last = getattr(self, name), getattr(self, f"final_{name}")
                parts.append(f"{name} {first:g}" + ("" if last is None else f" to {last:g}"))
            parts.append(str(getattr(self.optimizer, "__name__", self.optimizer)))
        if preset := self.preset:
            return f"{', '.join(parts)} (preset {preset})"
        return ", ".join(parts) + (f" (from preset {self.method})" if self.method else "")

    def in_effect(self) -> dict[str, Any]:
        """The settings that have an effect. For LABS, `Settings.of(**it)` repeats the search."""
        return {name: value for name, value in self.as_dict().items() if self.applies(name)}

    def as_dict(self) -> dict[str, Any]:
        """The settings that this solver takes."""
        return {
            name: getattr(self, name)
            for name, option in OPTIONS.items()
            if self.solver in option.solvers
            and (option.kind is not object or getattr(self, name) is not None)
        }


OPTIONS: Mapping[str, Option] = {
    declared.name: declared.metadata["option"]
    for declared in dataclasses.fields(Settings)
    if declared.metadata
}


def problem_of(length: object, skew: object = None) -> BaseProblem:
    """A number stands for LABS of that length."""
    if isinstance(length, Labs):
        return problem_of(length.size, length.skew if skew is None else skew)
    if isinstance(length, BaseProblem):
        return length
    size = limits.whole_number("length", length, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH)
    problem = Labs(size, _truth("skew", False if skew is None else skew))
    if problem.skew and size % 2 == 0:
        raise InputError(f"skew symmetry needs an odd length, not {size}")
    return problem


def usual_values(problem: BaseProblem, preset: str, given: dict[str, Any]) -> dict[str, Any]:
    """What is given, then the preset's values, then those that follow from both."""
    solver = given.get("solver", "pce")
    chosen = presets.values(preset, problem, given)
    values = {name: value for name, value in chosen.items() if solver in OPTIONS[name].solvers}
    if given.get("steps"):
        values.setdefault("optimizer", "momentum")
    values |= given

    paulis, k = values.get("paulis", Settings.paulis), values.get("k", Settings.k)
    values["paulis"], qubits = resolve_set(paulis, problem.variables, values.get("qubits"), k)
    values["qubits"] = qubits
    if not isinstance(values.get("ansatz", Settings.ansatz), str):
        values["ansatz"] = values["ansatz"].on(qubits)
    if "alpha" not in values:
        # The control has no words of its own, but starts from the alpha of PCE with the preset's.
        usual = {"paulis": paulis, "k": k} | chosen | given
        twin = resolve_set(usual["paulis"], problem.variables, usual.get("qubits"), usual["k"])[1]
        values["alpha"] = presets_of(problem).usual_alpha(twin, usual["k"])
    optimizer = values.get("optimizer", Settings.optimizer)
    return {
        "beta": Settings.beta,
        "optimizer": optimizer,
        "tolerance": DEFAULT_TOLERANCES.get(str(optimizer), DEFAULT_TOLERANCES["lbfgs"]),
        "rate": ADAM_RATE if optimizer == "adam" else Settings.rate,
    } | values


def _with_own_loss(values: dict[str, Any], problem: BaseProblem) -> dict[str, Any]:
    check = values.pop("check_gradient", None)
    if "loss" in values:
        from labs_pce.pce.own_loss import own_loss

        values["loss"] = own_loss(values["loss"], problem, values["alpha"], values["beta"], check)
    elif check is not None:
        raise InputError("check_gradient goes with a loss of your own")
    return values


def _checked(name: str, value: Any, problem: BaseProblem) -> Any:
    option = OPTIONS[name]
    if name == "paulis":
        return value if isinstance(value, str) or not isinstance(value, Iterable) else tuple(value)
    if name == "loss" or (name == "optimizer" and callable(value)):
        return value
    if name == "ansatz" and hasattr(value, "on"):
        return value
    if name == "start":
        return value if isinstance(value, str) and value == "legendre" else to_text(value)
    if option.kind is int:
        why = " (each qubit doubles the memory of the state)" if name == "qubits" else ""
        return limits.whole_number(name, value, int(option.low), int(option.high), why)
    if option.kind is float:
        low = (
            max(presets_of(problem).lowest_beta, -option.high)
            if name.endswith("beta")
            else option.low
        )
        return limits.real_number(name, value, low, option.high, above=option.above)
    if option.kind is str:
        return limits.one_of(name, value, SOLVERS if name == "solver" else option.choices)
    return _truth(name, value)


def _truth(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _refuse_what_does_not_apply(given: dict[str, Any], solver: str, problem: BaseProblem) -> None:
    for name, value in given.items():
        if solver not in OPTIONS[name].solvers and (value or OPTIONS[name].kind is not bool):
            raise InputError(f"{name} does not apply to the {solver} solver")
        if name in _NEED_A_STRUCTURE and value and name not in presets_of(problem).own_settings:
            raise InputError(f"{name} is for LABS alone")
    if not SOLVERS[solver].accepts(problem):
        raise InputError(
            f"the {solver} solver is for LABS alone; "
            "the classical rival for this problem is simulated-annealing"
        )


class Keywords(TypedDict, total=False):
    """The settings as keywords, for editors: write `**settings: Unpack[Keywords]`."""

    preset: str | None
    skew: bool | None
    alpha: float | None
    beta: float | None
    depth: int | None
    paulis: str | Sequence[str] | None
    k: int | None
    qubits: int | None
    ansatz: Any
    loss: Callable[..., Any] | None
    check_gradient: bool | None
    optimizer: str | Callable[..., Any] | None
    tolerance: float | None
    kicks: int | None
    kick_size: float | None
    slides: int | None
    steps: int | None
    final_alpha: float | None
    final_beta: float | None
    rate: float | None
    temperature: float | None
    polish: bool | None
    start: SequenceLike | None


class SolverKeywords(Keywords, total=False):
    solver: str | None


Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(function: Function) -> Function:
    """Spell out `**settings` for `inspect`, and at the docstring's line `**settings` for `help`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    kinds = typing.get_args(rest.annotation)[0].__annotations__
    names = [n for n in ("preset", *OPTIONS) if n in kinds and n not in signature.parameters]
    added = [
        inspect.Parameter(n, rest.KEYWORD_ONLY, default=None, annotation=kinds[n]) for n in names
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
    entries = "\n".join(f"{name} : optional\n    {help_for(name)}" for name in names)
    function.__doc__ = (inspect.getdoc(function) or "").replace("**settings", entries)
    return function


def help_for(name: str) -> str:
    if name == "preset":
        return f"a starting point for the other settings: {', '.join(PRESETS)}"
    option, default = OPTIONS[name], getattr(Settings, name)
    text = option.help
    if option.choices:
        text += f": {', '.join(option.choices)}"
    if default not in (None, False):
        text += f" ({default} unless the preset chooses it)"
    return text

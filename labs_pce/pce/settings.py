"""Every setting of a search, declared once for Python, the command line, widgets and dashboard."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict, TypeVar

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce import presets
from labs_pce.pce.circuit import LAYERS, Circuit, ansatz_circuit
from labs_pce.pce.paulis import PAULI_SETS, PauliChoice, resolve_set
from labs_pce.problem.base import Problem
from labs_pce.problem.labs import Labs, SequenceLike, to_text
from labs_pce.solvers import SOLVERS

ANSATZES = (*LAYERS, "statevector")
DEFAULT_TOLERANCES = {"lbfgs": 1e-3, "slsqp": 1e-2, "adam": 1e-3, "momentum": 1e-3}
OPTIMIZERS = tuple(DEFAULT_TOLERANCES)
PRESETS = tuple(presets.BY_NAME)

_ENCODING = ("solver", "skew", "paulis", "k", "qubits", "ansatz", "polish")


@dataclass(frozen=True)
class Option:
    """What a form needs to offer one setting. It applies to the solvers that take its `group`."""

    kind: type
    group: str | None
    help: str
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    above: bool = False
    """Whether `low` itself is out of range."""

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(name for name, entry in SOLVERS.items() if self.group in (None, *entry.takes))


def _option(default: Any, *arguments: Any, **keywords: Any) -> Any:
    return field(default=default, metadata={"option": Option(*arguments, **keywords)})


@dataclass(frozen=True)
class Settings:
    """All that decides a search, except the seed. Make one with `Settings.of`, which checks it."""

    length: int = _option(
        0, int, None, "number of signs, N", limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
    )
    solver: str = _option("pce", str, None, "search method", choices=tuple(SOLVERS))
    skew: bool = _option(False, bool, "skew", "search only skew-symmetric sequences (odd N)")
    alpha: float = _option(
        None, float, "training", "steepness of tanh(alpha <P>); 1.5 per qubit unless given",
        0, 1e4, above=True,
    )  # fmt: skip
    beta: float = _option(
        15.0, float, "training", "reward for keeping correlators away from zero", 0, 1e6
    )
    depth: int = _option(15, int, "circuit", "layers of the circuit", 1, limits.MAX_DEPTH)
    paulis: PauliChoice = _option(
        "noncommuting", str, "circuit", "the Pauli words whose signs hold the sequence",
        choices=PAULI_SETS,
    )  # fmt: skip
    k: int = _option(2, int, "circuit", "letters in a k-body word", 1, limits.MAX_QUBITS)
    qubits: int = _option(
        None, int, "circuit", "the fewest that hold N, and at least 4, unless given",
        2, limits.MAX_QUBITS,
    )  # fmt: skip
    ansatz: Any = _option(
        "brickwork", str, "circuit",
        "rotations and MS gates, IonQ's native gates, or no circuit at all", choices=ANSATZES,
    )  # fmt: skip
    optimizer: str | Callable[..., Any] = _option(
        "lbfgs", str, "training", "how the angles are trained", choices=OPTIMIZERS
    )
    tolerance: float = _option(
        None, float, "training", "a descent has stalled when a step gains less than this",
        0, 1, above=True,
    )  # fmt: skip
    kicks: int = _option(
        0, int, "training", "descents from a jolted minimum before a fresh restart", 0, 1e6
    )
    kick_size: float = _option(
        0.3, float, "training", "size of a jolt, as a share of the starting range", 0, 1, above=True
    )
    slides: int = _option(
        0, int, "training",
        "descents from the last minimum moved one place along, before a fresh restart", 0, 1e6,
    )  # fmt: skip
    steps: int = _option(
        0,
        int,
        "training",
        "evaluations in a descent, for annealing; 0 runs until it stalls",
        0,
        1e9,
    )
    final_alpha: float | None = _option(
        None, float, "training", "alpha moves evenly to this over the steps", 0, 1e4, above=True
    )
    final_beta: float | None = _option(
        None, float, "training", "beta moves evenly to this over the steps", 0, 1e6
    )
    rate: float = _option(0.2, float, "training", "step size of momentum", 0, 100, above=True)
    temperature: float = _option(
        0.0, float, "training", "noise in momentum's steps; it falls to 0 over the steps", 0, 100
    )
    polish: bool = _option(
        False, bool, "training", "local search by single flips; on by default except for LABS"
    )
    start: str | None = _option(None, str, "start", "a sequence to start from")
    own_problem: Problem | None = None
    """What is minimised, unless that is LABS."""

    @classmethod
    def of(cls, length: int | Problem, preset: str | None = None, **given: Any) -> "Settings":
        """Check the settings and fill in the rest. A value of None means the preset's."""
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := next((name for name in given if name not in OPTIONS), None):
            raise InputError(f"there is no setting {unknown!r}; there are {', '.join(OPTIONS)}")
        if isinstance(length, Labs):
            given, length = {"skew": length.skew} | given, length.size
        own = length if isinstance(length, Problem) else None
        given = {name: _checked(name, value, own) for name, value in given.items()}
        solver, skew = given.get("solver", "pce"), given.get("skew", False)
        problem = own or Labs(_checked("length", length, None), skew)
        _refuse_what_does_not_apply(given, solver, own)

        preset = limits.one_of("preset", "default" if preset is None else preset, PRESETS)
        values = presets.values(preset, problem, given)
        if values and "training" not in SOLVERS[solver].takes:
            raise InputError(f"the preset {preset} does not apply to the {solver} solver")
        values = {name: v for name, v in values.items() if solver in OPTIONS[name].solvers}
        if given.get("steps"):
            values.setdefault("optimizer", "momentum")
        return cls(**values | given, length=problem.size, own_problem=own)._completed()

    def _completed(self) -> "Settings":
        if self.skew and self.length % 2 == 0:
            raise InputError(f"skew symmetry needs an odd length, not {self.length}")
        if self.start is not None and len(self.start) != self.length:
            raise InputError(f"start has {len(self.start)} elements, but length is {self.length}")
        if self.steps and self.optimizer not in presets.ANNEALERS:
            raise InputError(f"steps needs the optimizer {' or '.join(presets.ANNEALERS)}")
        if not self.steps and (self.final_alpha, self.final_beta) != (None, None):
            raise InputError("final_alpha and final_beta need steps, the length of the descent")
        for name in ("rate", "temperature"):
            if self.optimizer != "momentum" and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{name} applies only to the optimizer momentum")
        paulis, qubits = resolve_set(self.paulis, self.variables, self.qubits, self.k)
        tolerance = DEFAULT_TOLERANCES.get(str(self.optimizer), DEFAULT_TOLERANCES["lbfgs"])
        return dataclasses.replace(
            self,
            paulis=paulis,
            qubits=qubits,
            ansatz=self.ansatz if isinstance(self.ansatz, str) else self.ansatz.on(qubits),
            alpha=self.alpha or 1.5 * qubits,
            tolerance=self.tolerance or tolerance,
        )

    @property
    def problem(self) -> Problem:
        return self.own_problem or Labs(self.length, self.skew)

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
        encoding = {name: value for name, value in self.as_dict().items() if name in _ENCODING}
        candidates = PRESETS if self.own_problem is None else ("default",)
        for preset in candidates if self.trains else ():
            if Settings.of(self.problem, preset, **encoding) == self:
                return preset
        return None

    def describe(self) -> str:
        """One line for people."""
        parts = [self.solver + (", skew-symmetric" if self.skew else "")]
        if "circuit" in SOLVERS[self.solver].takes:
            words = self.paulis if isinstance(self.paulis, str) else "own"
            shape = f"{self.ansatz}" + f" of depth {self.depth}" * (self.ansatz in LAYERS)
            parts.append(f"{self.qubits} qubits, {shape}, {words.replace('k-', f'{self.k}-')} set")
        if self.trains:
            for name in ("alpha", "beta"):
                first, last = getattr(self, name), getattr(self, f"final_{name}")
                parts.append(f"{name} {first:g}" + ("" if last is None else f" to {last:g}"))
            parts.append(str(getattr(self.optimizer, "__name__", self.optimizer)))
        return ", ".join(parts) + (f" (preset {self.preset})" if self.preset else "")

    def as_dict(self) -> dict[str, Any]:
        """The settings that this solver uses. For LABS, `Settings.of(**it)` gives them back."""
        used = (name for name, option in OPTIONS.items() if self.solver in option.solvers)
        return {name: getattr(self, name) for name in used}

    def replace(self, **changes: Any) -> "Settings":
        """A checked copy with some settings changed; None restores a default."""
        given: dict[str, Any] = self.as_dict() | {"length": self.own_problem or self.length}
        return Settings.of(**given | changes)


OPTIONS: Mapping[str, Option] = {
    declared.name: declared.metadata["option"]
    for declared in dataclasses.fields(Settings)
    if declared.metadata
}


def _checked(name: str, value: Any, own_problem: Problem | None) -> Any:
    option = OPTIONS[name]
    if name == "paulis":
        return value if isinstance(value, str) or not isinstance(value, Iterable) else tuple(value)
    if (name == "optimizer" and callable(value)) or (name == "ansatz" and hasattr(value, "on")):
        return value
    if name == "start":
        return to_text(value)
    if option.kind is int:
        why = " (each qubit doubles the memory of the state)" * (name == "qubits")
        return limits.whole_number(name, value, int(option.low), int(option.high), why)
    if option.kind is float:
        # Other problems begin by holding the signs soft, with a negative reward.
        low = -option.high if own_problem and name.endswith("beta") else option.low
        return limits.real_number(name, value, low, option.high, above=option.above)
    if option.kind is bool:
        if value not in (True, False):
            raise InputError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    return limits.one_of(name, value, option.choices)


def _refuse_what_does_not_apply(given: dict[str, Any], solver: str, own: Problem | None) -> None:
    for name, value in given.items():
        if solver not in OPTIONS[name].solvers and value is not False:
            raise InputError(f"{name} does not apply to the {solver} solver")
        if own and value and name in ("skew", "slides"):
            raise InputError(f"{name} is for LABS alone")
    if own and not SOLVERS[solver].any_problem:
        others = " or ".join(name for name, entry in SOLVERS.items() if entry.any_problem)
        raise InputError(f"the {solver} solver is for LABS alone; use {others}")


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
    choices = f": {', '.join(option.choices)}" * bool(option.choices)
    return option.help + choices + f" (default {default})" * (default not in (None, False))

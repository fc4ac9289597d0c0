"""Every setting of a search, declared once for Python, the command line, widgets and dashboard."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict, TypeVar

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce import presets
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.paulis import PAULI_SETS, PauliChoice, resolve_set
from labs_pce.problem.labs import free_elements, to_text

SOLVERS = ("pce", "tabu", "memetic", "pce-memetic", "qe-mts", "relaxation", "exhaustive")
ANSATZES = (*LAYERS, "statevector")
DEFAULT_TOLERANCES = {"lbfgs": 1e-3, "slsqp": 1e-2, "adam": 1e-3}
OPTIMIZERS = tuple(DEFAULT_TOLERANCES)
PRESETS = tuple(presets.BY_NAME)

_QUANTUM = ("pce", "pce-memetic")
_DESCENDING = (*_QUANTUM, "relaxation")
_ENCODING = ("length", "solver", "skew", "paulis", "k", "qubits", "ansatz")


@dataclass(frozen=True)
class Option:
    """What a form needs to offer one setting. `low` and `high` are the accepted range."""

    kind: type
    help: str
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    solvers: tuple[str, ...] = SOLVERS
    above: bool = False


def _option(default: Any, *arguments: Any, **keywords: Any) -> Any:
    return field(default=default, metadata={"option": Option(*arguments, **keywords)})


@dataclass(frozen=True)
class Settings:
    """All that decides a search, except the seed. Make one with `Settings.of`, which checks it.

    For a given seed, equal settings give equal searches.
    """

    length: int = _option(
        0, int, "number of signs, N", limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
    )
    solver: str = _option("pce", str, "search method", choices=SOLVERS)
    skew: bool = _option(False, bool, "search only skew-symmetric sequences (odd N)")
    alpha: float = _option(
        None, float, "steepness of tanh(alpha <P>); 1.5 per qubit unless given", 0, 1e4,
        solvers=_DESCENDING, above=True,
    )  # fmt: skip
    beta: float = _option(
        15.0, float, "reward for keeping correlators away from zero", 0, 1e6, solvers=_DESCENDING
    )
    depth: int = _option(15, int, "layers of the circuit", 1, limits.MAX_DEPTH, solvers=_QUANTUM)
    paulis: PauliChoice = _option(
        "noncommuting", str, "the Pauli words whose signs hold the sequence",
        choices=PAULI_SETS, solvers=_QUANTUM,
    )  # fmt: skip
    k: int = _option(2, int, "letters in a k-body word", 1, limits.MAX_QUBITS, solvers=_QUANTUM)
    qubits: int = _option(
        None, int, "the fewest that hold N, and at least 4, unless given", 2, limits.MAX_QUBITS,
        solvers=_QUANTUM,
    )  # fmt: skip
    ansatz: str = _option(
        "brickwork", str, "rotations and MS gates, IonQ's native gates, or no circuit at all",
        choices=ANSATZES, solvers=_QUANTUM,
    )  # fmt: skip
    optimizer: str | Callable[..., Any] = _option(
        "lbfgs", str, "how the angles are trained", choices=OPTIMIZERS, solvers=_DESCENDING
    )
    tolerance: float = _option(
        None, float, "a descent has stalled when a step gains less than this", 0, 1,
        solvers=_DESCENDING, above=True,
    )  # fmt: skip
    kicks: int = _option(
        0, int, "descents from a jolted minimum before a fresh restart", 0, 1_000_000,
        solvers=_DESCENDING,
    )  # fmt: skip
    kick_size: float = _option(
        0.3,
        float,
        "size of a jolt, as a share of the starting range",
        0,
        1,
        solvers=_DESCENDING,
        above=True,
    )
    slides: int = _option(
        0, int, "descents from the last minimum moved one place along, before a fresh restart",
        0, 1_000_000, solvers=_DESCENDING,
    )  # fmt: skip
    start: str | None = _option(None, str, "a sequence to start from", solvers=("tabu", "memetic"))

    @classmethod
    def of(cls, length: int, preset: str = "default", **given: Any) -> "Settings":
        """Check the settings and fill in the rest. A value of None means the preset's."""
        given = {name: value for name, value in given.items() if value is not None}
        solver = limits.one_of("solver", given.get("solver", "pce"), SOLVERS)
        skew = _checked("skew", given.get("skew", False))
        signs = free_elements(_checked("length", length), skew)
        preset_values = presets.BY_NAME[limits.one_of("preset", preset, PRESETS)](signs)
        if preset_values and solver not in _DESCENDING:
            raise InputError(f"the preset {preset} does not apply to the {solver} solver")
        for name in given:
            if name not in OPTIONS:
                raise InputError(f"there is no setting {name!r}; there are {', '.join(OPTIONS)}")
            if solver not in OPTIONS[name].solvers:
                raise InputError(f"{name} does not apply to the {solver} solver")
        values = {n: v for n, v in preset_values.items() if solver in OPTIONS[n].solvers}
        values |= {**given, "length": length}
        return cls(**{name: _checked(name, value) for name, value in values.items()})._completed()

    def _completed(self) -> "Settings":
        if self.skew and self.length % 2 == 0:
            raise InputError(f"skew symmetry needs an odd length, not {self.length}")
        if self.start is not None and len(self.start) != self.length:
            raise InputError(f"start has {len(self.start)} elements, but length is {self.length}")
        paulis, qubits = resolve_set(self.paulis, self.variables, self.qubits, self.k)
        tolerance = DEFAULT_TOLERANCES.get(str(self.optimizer), DEFAULT_TOLERANCES["lbfgs"])
        return dataclasses.replace(
            self,
            paulis=paulis,
            qubits=qubits,
            alpha=self.alpha or 1.5 * qubits,
            tolerance=self.tolerance or tolerance,
        )

    @property
    def variables(self) -> int:
        """How many signs are searched: N, or (N+1)/2 with skew symmetry."""
        return free_elements(self.length, self.skew)

    @property
    def has_circuit(self) -> bool:
        return self.solver in _QUANTUM and self.ansatz in LAYERS

    @property
    def preset(self) -> str | None:
        """The preset that trains this way, whatever the encoding, or None."""
        if self.solver not in _DESCENDING:
            return None
        mine = self.as_dict()
        encoding = {name: value for name, value in mine.items() if name in _ENCODING}
        return next(
            (p for p in PRESETS if Settings.of(preset=p, **encoding).as_dict() == mine), None
        )

    def describe(self) -> str:
        """One line for people."""
        parts = [self.solver + (", skew-symmetric" if self.skew else "")]
        if self.solver in _QUANTUM:
            words = self.paulis if isinstance(self.paulis, str) else "own"
            shape = f"{self.ansatz} of depth {self.depth}" if self.has_circuit else self.ansatz
            parts.append(f"{self.qubits} qubits, {shape}, {words.replace('k-', f'{self.k}-')} set")
        if self.solver in _DESCENDING:
            optimizer = getattr(self.optimizer, "__name__", self.optimizer)
            parts.append(f"alpha {self.alpha:g}, beta {self.beta:g}, {optimizer}")
        return ", ".join(parts) + (f" (preset {self.preset})" if self.preset else "")

    def as_dict(self) -> dict[str, Any]:
        """The settings that this solver uses; `Settings.of(**it)` gives them back."""
        used = (name for name, option in OPTIONS.items() if self.solver in option.solvers)
        return {name: getattr(self, name) for name in used}

    def replace(self, **changes: Any) -> "Settings":
        """A checked copy with some settings changed; None restores a default."""
        return Settings.of(**{**self.as_dict(), **changes})


OPTIONS: Mapping[str, Option] = {
    declared.name: declared.metadata["option"] for declared in dataclasses.fields(Settings)
}


def _checked(name: str, value: Any) -> Any:
    option = OPTIONS[name]
    if name in ("paulis", "qubits") or (name == "optimizer" and callable(value)):
        return value
    if name == "start":
        return to_text(value)
    if option.kind is int:
        return limits.whole_number(name, value, int(option.low), int(option.high))
    if option.kind is float:
        return limits.real_number(name, value, option.low, option.high, above=option.above)
    if option.kind is bool:
        if value not in (True, False):
            raise InputError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    return limits.one_of(name, value, option.choices)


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
    ansatz: str | None
    optimizer: str | Callable[..., Any] | None
    tolerance: float | None
    kicks: int | None
    kick_size: float | None
    slides: int | None
    start: Any


class SolverKeywords(Keywords, total=False):
    solver: str | None


Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(function: Function) -> Function:
    """Spell out `**settings` for `inspect`, and at the docstring's line `**settings` for `help`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    (keywords,) = typing.get_args(rest.annotation)
    kinds = keywords.__annotations__
    added = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=kinds[name])
        for name in ("preset", *OPTIONS)
        if name in kinds and name not in signature.parameters
    ]
    entries = (f"{p.name} : optional\n    {describe_option(p.name)}" for p in added)
    function.__doc__ = (inspect.getdoc(function) or "").replace("**settings", "\n".join(entries))
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
    return function


def describe_option(name: str) -> str:
    if name == "preset":
        return f"a starting point: {', '.join(PRESETS)}"
    return OPTIONS[name].help

"""Every setting of a search, declared once for Python, the command line, widgets and dashboard."""

import inspect
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.devices import checked_device, device_name, is_device
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.pennylane_optimisers import checked_optimiser, is_of_pennylane
from labs_pce.pce.presets import PRESETS, can_anneal
from labs_pce.problem.labs import SequenceLike, to_text
from labs_pce.solvers import SOLVERS

DEFAULT_TOLERANCES = {"lbfgs": 1e-3, "slsqp": 1e-2, "adam": 1e-3, "momentum": 1e-3}
ADAM_RATE = 0.05


class Needs(NamedTuple):
    """When a setting has an effect: in words, and as a test of the `Settings`."""

    words: str
    is_met: Callable[[Any], object]


@dataclass(frozen=True, eq=False)
class Option:
    """One setting. It applies to the solvers that take its `group`, if what it `needs` is met."""

    help: str
    default: Any = None
    low: float = 0
    high: float = 0
    _: KW_ONLY
    group: str | None = "training"
    needs: Needs | None = None
    implies: Mapping[str, Any] = field(default_factory=dict)
    above: bool = False
    """Whether `low` itself is out of range."""
    why: str = ""
    """The reason for its range."""
    signed: bool = False
    """Whether it may be negative, if the problem allows a negative reward."""
    for_labs: bool = False
    choices: Collection[str] = ()
    otherwise: Callable[[Any], Any] = lambda value: None
    """Accepts a value that is none of the `choices`, by returning it."""
    kind: type = object
    """The first type of its annotation; `object` for code, which only Python can give."""

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(name for name, entry in SOLVERS.items() if self.group in (None, *entry.takes))

    def checked(self, name: str, value: Any, lowest_beta: float = 0) -> Any:
        if self.kind is int:
            return limits.whole_number(name, value, int(self.low), int(self.high), self.why)
        if self.kind is float:
            low = max(lowest_beta, -self.high) if self.signed else self.low
            return limits.real_number(name, value, low, self.high, above=self.above)
        if self.kind is bool:
            if value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}")
            return bool(value)
        if self.kind is object or (isinstance(value, str) and value in self.choices):
            return value
        accepted = self.otherwise(value)
        return limits.one_of(name, value, self.choices) if accepted is None else accepted


def _own_words(value: Any) -> tuple[Any, ...] | None:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else None


def _own_optimiser(value: Any) -> Any:
    if is_of_pennylane(value):
        return checked_optimiser(value)
    return value if callable(value) else None


def _own_device(value: Any) -> Any:
    is_ionq = str(getattr(value, "backend", value)).startswith(("ionq", "qpu"))
    if is_ionq:
        raise InputError("IonQ's backends are for measuring; see hardware.measure")
    return checked_device(value) if is_device(value) else None


def name_of(value: Any) -> str:
    """What to call a function, a device or one of PennyLane's optimisers."""
    if is_of_pennylane(value):
        numbers = (f"{n}={x:g}" for n, x in vars(value).items() if isinstance(x, int | float))
        return f"{type(value).__name__}({', '.join(numbers)})"
    return device_name(value) if is_device(value) else str(getattr(value, "__name__", value))


_SCHEDULE = Needs("steps, the length of the descent", lambda s: s.steps)
_ANNEALER = Needs(
    "the optimizer momentum, adam or one of PennyLane's", lambda s: can_anneal(s.optimizer)
)
_OUR_RATE = Needs("the optimizer momentum or adam", lambda s: s.optimizer in ("momentum", "adam"))
_MOMENTUM = Needs("the optimizer momentum", lambda s: s.optimizer == "momentum")
_LAYERS = Needs("the ansatz brickwork or native", lambda s: s.ansatz in LAYERS)
_K_BODY = Needs("the Pauli set k-body", lambda s: s.paulis == "k-body")
_KICKS = Needs("kicks", lambda s: s.kicks)
_STALLING = Needs(
    "the optimizer lbfgs, slsqp, adam or one of PennyLane's, and no steps",
    lambda s: s.optimizer != "momentum" and not callable(s.optimizer) and not s.steps,
)


class ModelKeywords(TypedDict, total=False):
    """The settings of a circuit, its words and its loss."""

    preset: str | None
    skew: Annotated[
        bool | None,
        Option("search only skew-symmetric sequences (odd N)", False, group="skew", for_labs=True),
    ]
    alpha: Annotated[
        float | None,
        Option("steepness of tanh(alpha <P>); by default 1.5 per qubit", high=1e4, above=True),
    ]
    beta: Annotated[
        float | None,
        Option("reward for keeping correlators away from zero", 15.0, high=1e6, signed=True),
    ]
    depth: Annotated[
        int | None,
        Option("layers of the circuit", 15, 1, limits.MAX_DEPTH, group="circuit", needs=_LAYERS),
    ]
    paulis: Annotated[
        str | Sequence[str] | None,
        Option(
            "the Pauli words whose signs hold the sequence",
            "noncommuting",
            group="circuit",
            choices=PAULI_SETS,
            otherwise=_own_words,
        ),
    ]
    k: Annotated[
        int | None,
        Option(
            "letters in a word; giving it chooses the k-body set",
            2,
            1,
            limits.MAX_QUBITS,
            group="circuit",
            needs=_K_BODY,
            implies={"paulis": "k-body"},
        ),
    ]
    qubits: Annotated[
        int | None,
        Option(
            "by default the fewest that hold N signs, and at least 4",
            None,
            2,
            limits.MAX_QUBITS,
            why=" (each qubit doubles the memory of the state)",
            group="circuit",
        ),
    ]
    ansatz: Annotated[
        str | Any,
        Option(
            "rotations and MS gates, IonQ's native gates, or no circuit at all",
            "brickwork",
            group="circuit",
            choices=(*LAYERS, "statevector"),
            otherwise=lambda value: value if hasattr(value, "on") else None,
        ),
    ]
    loss: Annotated[
        Callable[..., Any] | None,
        Option("a function of (correlators, alpha, beta): the loss, or (loss, gradient)"),
    ]
    check_gradient: Annotated[
        object, Option("False if the gradient of your loss differs from it on purpose")
    ]


class Keywords(ModelKeywords, total=False):
    """Those of a search too. A function that takes them has `**settings: Unpack[Keywords]`."""

    optimizer: Annotated[
        str | Callable[..., Any] | None,
        Option(
            "how the angles are trained",
            "lbfgs",
            choices=tuple(DEFAULT_TOLERANCES),
            otherwise=_own_optimiser,
        ),
    ]
    tolerance: Annotated[
        float | None,
        Option("a descent has stalled when a step gains less", high=1, above=True, needs=_STALLING),
    ]
    kicks: Annotated[
        int | None, Option("descents from a perturbed minimum, in each restart", 0, high=1e6)
    ]
    kick_size: Annotated[
        float | None,
        Option("a kick's share of the starting range", 0.3, high=1, above=True, needs=_KICKS),
    ]
    slides: Annotated[
        int | None,
        Option("descents from a cyclic shift of the sequence", 0, high=1e6, for_labs=True),
    ]
    steps: Annotated[
        int | None,
        Option("evaluations in the annealing schedule; 0 for none", 0, high=1e9, needs=_ANNEALER),
    ]
    final_alpha: Annotated[
        float | None,
        Option("alpha at the end of the linear schedule", high=1e4, above=True, needs=_SCHEDULE),
    ]
    final_beta: Annotated[
        float | None,
        Option("beta at the end of the linear schedule", high=1e6, signed=True, needs=_SCHEDULE),
    ]
    rate: Annotated[
        float | None,
        Option(f"step size; adam's is {ADAM_RATE}", 0.2, high=100, above=True, needs=_OUR_RATE),
    ]
    temperature: Annotated[
        float | None,
        Option("noise in momentum's steps; it falls to 0", 0.0, high=100, needs=_MOMENTUM),
    ]
    polish: Annotated[
        bool | None, Option("local search by single flips; solve's default, except for LABS", False)
    ]
    shots: Annotated[
        int | None, Option("shots in each basis, during training", None, 1, 1e9, group="circuit")
    ]
    backend: Annotated[
        str | Any,
        Option(
            "train on a PennyLane device, or under simulated shot and gate noise",
            group="circuit",
            choices=("local", "local-forte-1"),
            otherwise=_own_device,
        ),
    ]
    start: Annotated[
        str | SequenceLike | None,
        Option(
            "a sequence to start from, or", group="start", choices=("legendre",), otherwise=to_text
        ),
    ]


class SolverKeywords(Keywords, total=False):
    solver: Annotated[str | None, Option("search method", "pce", group=None, choices=SOLVERS)]


def _declared(annotation: Any) -> Option:
    types, option = typing.get_args(annotation)
    first = (*typing.get_args(types), object)[0]
    return replace(option, kind=first if first in (int, float, bool, str) else object)


_LENGTHS = limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
OPTIONS: Mapping[str, Option] = {
    "length": Option("number of signs, N", 0, *_LENGTHS, group=None, kind=int),
    "solver": _declared(SolverKeywords.__annotations__["solver"]),
    **{
        name: _declared(each) for name, each in Keywords.__annotations__.items() if name != "preset"
    },
}

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(function: Function) -> Function:
    """Spell out `**settings` for `inspect`, and at the docstring's line `**settings` for `help`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    kinds = typing.get_type_hints(typing.get_args(rest.annotation)[0])
    names = [n for n in ("preset", *OPTIONS) if n in kinds and n not in signature.parameters]
    added = [
        inspect.Parameter(n, rest.KEYWORD_ONLY, default=None, annotation=kinds[n]) for n in names
    ]
    function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    text = inspect.getdoc(function) or ""
    unlisted = (name for name in names if f"\n{name} : " not in text)
    entries = "\n".join(f"{name} : optional\n    {help_for(name)}" for name in unlisted)
    function.__doc__ = text.replace("**settings", entries)
    return function


def help_for(name: str) -> str:
    if name == "preset":
        return f"{', '.join(PRESETS)}; the other defaults shown are for LABS up to N = 60"
    option = OPTIONS[name]
    text = option.help
    if option.choices:
        text += f": {', '.join(option.choices)}"
    if option.default not in (None, False):
        text += f" (default {option.default})"
    return text

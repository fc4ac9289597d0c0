"""The settings of one search: what the user gave, checked, and the rest derived."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass
from typing import Any

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce import presets
from labs_pce.pce.circuit import LAYERS, Circuit, ansatz_circuit
from labs_pce.pce.options import ADAM_RATE, DEFAULT_TOLERANCES, OPTIONS, name_of
from labs_pce.pce.presets import PRESETS
from labs_pce.pce.words import refuse_stuck_words, resolve_set
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import Labs
from labs_pce.problem.presets import presets_of
from labs_pce.solvers import SOLVERS

# A search still follows its preset if only these differ.
_BESIDE_A_PRESET = (
    "solver",
    "skew",
    "paulis",
    "k",
    "qubits",
    "ansatz",
    "loss",
    "polish",
    "shots",
    "backend",
)

_FIELDS = [(name, Any, option.default) for name, option in OPTIONS.items()]
_OneFieldEach: Any = make_dataclass("_OneFieldEach", _FIELDS, frozen=True, kw_only=True)


@dataclass(frozen=True)
class Settings(_OneFieldEach):
    """All that decides a search, except the seed. Make one with `Settings.of`, which checks it.

    It has an attribute for each of `options.Keywords`: what the user chose, which `given` keeps,
    or else a value derived from the preset and the problem. `method` names that preset, with
    "default" resolved. A solver that does not train has None for it and for training's settings.
    """

    problem: BaseProblem
    given: Mapping[str, Any] = field(compare=False, repr=False)
    method: str | None = field(compare=False, repr=False)

    @classmethod
    def of(cls, length: int | BaseProblem, preset: str | None = None, **given: Any) -> "Settings":
        """Check the settings and derive the rest. A value of None means the preset's."""
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := next((name for name in given if name not in OPTIONS), None):
            raise InputError(f"there is no setting {unknown!r}; there are {', '.join(OPTIONS)}")
        problem = problem_of(length, given.get("skew"))
        lowest_beta = presets_of(problem).lowest_beta
        given = {n: OPTIONS[n].checked(n, value, lowest_beta) for n, value in given.items()}
        solver = given.get("solver", "pce")
        _refuse_what_does_not_apply(given, solver, problem)
        for name in list(given):
            given = dict(OPTIONS[name].implies) | given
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
            # A default of zero turns a thing off, which holds anyway.
            is_asked = name in self.given and not self.given[name] == option.default == 0
            if is_asked and option.needs and not self.applies(name):
                raise InputError(f"{name} needs {option.needs.words}")
        if self.backend == "local" and not self.shots:
            raise InputError("the backend local needs shots")
        if self.backend not in (None, "local") and not self.has_circuit:
            raise InputError("this backend runs gates, so it needs an ansatz with a circuit")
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
        encoding = {
            name: value for name, value in self.in_effect().items() if name in _BESIDE_A_PRESET
        }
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
            parts.append(name_of(self.optimizer))
        if self.backend:
            shots = f"{self.shots:,} shots " if self.shots else ""
            how = " (simulated by the quick model)" if isinstance(self.backend, str) else ""
            parts.append(f"{shots}on {name_of(self.backend)}{how}")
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


def problem_of(length: object, skew: object = None) -> BaseProblem:
    """A number stands for LABS of that length."""
    if isinstance(length, Labs):
        return problem_of(length.size, length.skew if skew is None else skew)
    if isinstance(length, BaseProblem):
        return length
    size = OPTIONS["length"].checked("length", length)
    problem = Labs(size, OPTIONS["skew"].checked("skew", False if skew is None else skew))
    if problem.skew and size % 2 == 0:
        raise InputError(f"skew symmetry needs an odd length, not {size}")
    return problem


def asks_for_shots(given: dict[str, Any]) -> bool:
    return "shots" in given or bool(getattr(given.get("backend"), "shots", None))


def usual_values(problem: BaseProblem, preset: str, given: dict[str, Any]) -> dict[str, Any]:
    """What is given, then the preset's values, then those that follow from both."""
    solver = given.get("solver", "pce")
    chosen = presets.values(preset, problem, given)
    values: dict[str, Any] = {n: v for n, v in chosen.items() if solver in OPTIONS[n].solvers}
    if given.get("steps"):
        values.setdefault("optimizer", "momentum")
    if asks_for_shots(given):
        values.setdefault("optimizer", "adam")  # L-BFGS stalls on noise.
        values["backend"] = "local"
    values |= given

    paulis, k = (values.get(name, OPTIONS[name].default) for name in ("paulis", "k"))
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


def _refuse_what_does_not_apply(given: dict[str, Any], solver: str, problem: BaseProblem) -> None:
    for name, value in given.items():
        if solver not in OPTIONS[name].solvers and (value or OPTIONS[name].kind is not bool):
            raise InputError(f"{name} does not apply to the {solver} solver")
        if OPTIONS[name].for_labs and value and name not in presets_of(problem).own_settings:
            raise InputError(f"{name} is for LABS alone")
    if not SOLVERS[solver].accepts(problem):
        raise InputError(
            f"the {solver} solver is for LABS alone; "
            "the classical rival for this problem is simulated-annealing"
        )

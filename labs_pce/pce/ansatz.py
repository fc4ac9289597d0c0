"""A user's own circuit: a PennyLane quantum function, turned once into our list of gates.

The function is called at a few dozen points. That shows which angles each gate follows and with
what scale. Further points, near and far, then check that every gate keeps to its formula.
"""

import contextlib
import functools
import hashlib
import itertools
import math
import pickle
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from labs_pce._kernels.arrays import Floats
from labs_pce.errors import InputError
from labs_pce.limits import MAX_QUBITS, real_number, whole_number
from labs_pce.pce.circuit import Circuit, Formula, Ties

Shape = int | Sequence[int]

MAX_ANGLES = 20_000
_WIRE_COUNTS = {"RX": 1, "RY": 1, "RZ": 1, "ZZ": 2}
# The formulas are checked at angles of these sizes, with both signs.
_CHECKED_SIZES = (1e-3, 1.0, 10.0, 1e4)


class Ansatz:
    """A circuit of your own, to give as ``ansatz=`` to `solve`, `Model` or a study.

    It is decomposed once into rotations, and then runs on the compiled simulator. Any gate that
    PennyLane can decompose will do, as will pennylane-ionq's GPI, GPI2 and MS (in units of 2 pi)
    and XX, YY and ZZ (in radians). A gate's angle may be fixed, or any linear function of the
    angles; any other gate is refused by name. The setting `depth` does not apply.

    Parameters
    ----------
    function : callable
        A PennyLane template, or a function ``f(angles, wires)`` that applies gates. A QNode is
        refused, and is never run.
    shape : int, tuple of int, or callable
        The shape of the function's `angles`, or a function that gives it for a number of qubits.
        Everywhere else the angles are flat, in C order.

    Examples
    --------
    >>> import labs_pce, pennylane as qml
    >>> ansatz = labs_pce.Ansatz(qml.StronglyEntanglingLayers, (5, 4, 3))
    >>> labs_pce.Model(45, qubits=4, ansatz=ansatz).n_parameters
    60
    """

    def __init__(self, function: Callable[..., Any], shape: Shape | Callable[[int], Shape]) -> None:
        if not callable(function):
            raise InputError(f"an Ansatz needs a function f(angles, wires), not {function!r}")
        named = getattr(function, "func", function)
        self.name = re.sub(r"\W", "", getattr(named, "__name__", "")) or "ansatz"
        self._source: Any = function, shape if callable(shape) else _checked_shape(shape)
        self._circuits: dict[int, Circuit] = {}
        self._circuit: Circuit | None = None

    def on(self, qubits: int) -> "Ansatz":
        """This ansatz on so many qubits. Settings hold it in this form, which is plain data."""
        qubits = whole_number("qubits", qubits, 2, MAX_QUBITS)
        if qubits not in self._circuits:
            if self._source is None:
                known = " or ".join(map(str, self._circuits)) or "no"
                raise InputError(
                    f"the ansatz {self.name} was stored as gates on {known} qubits, not {qubits}"
                )
            function, shape = self._source
            shape = _checked_shape(shape(qubits)) if callable(shape) else shape
            try:
                self._circuits[qubits] = _traced(function, shape, qubits)
            except InputError as error:
                raise InputError(f"the ansatz {self.name} cannot be used: {error}") from error
        return self._of(self.name, self._circuits[qubits], self._source, self._circuits)

    @property
    def source(self) -> tuple[Callable[..., Any], Any] | None:
        """The function and the shape; None if it was stored as gates."""
        return self._source

    @property
    def circuit(self) -> Circuit:
        """The gates, once `on` has fixed the qubits."""
        if self._circuit is None:
            raise InputError(f"the ansatz {self.name} has no qubits yet: call on(qubits) first")
        return self._circuit

    def as_dict(self) -> dict[str, Any]:
        """The gates as JSON data. Each is [name, wires, offset, [[angle number, scale], ...]]."""
        circuit = self.circuit
        assert circuit.ties
        return {
            "name": self.name,
            "qubits": circuit.qubits,
            "angles": circuit.n_parameters,
            "gates": [
                [gate.name, list(gate.wires), *_as_list(formula)]
                for gate, formula in zip(circuit.gates, circuit.ties.formulas, strict=True)
            ],
            "phase": _as_list(circuit.ties.phase),
        }

    @classmethod
    def from_dict(cls, data: Any) -> "Ansatz":
        """The ansatz that `as_dict` described."""
        try:
            if not re.fullmatch(r"\w+", data["name"]):
                raise InputError("its name must be letters, digits and underscores")
            qubits = whole_number("qubits", data["qubits"], 2, MAX_QUBITS)
            count = whole_number("angles", data["angles"], 1, MAX_ANGLES)
            placements = []
            formulas = []
            for name, wires, *formula in data["gates"]:
                wires = tuple(whole_number("a wire", wire, 0, qubits - 1) for wire in wires)
                if not len(wires) == len(set(wires)) == _WIRE_COUNTS.get(name):
                    raise InputError(f"there is no gate {name!r} on wires {list(wires)}")
                placements.append((name, wires))
                formulas.append(_from_list(count, *formula))
            ties = Ties(count, tuple(formulas), _from_list(count, *data["phase"]))
            circuit = _tied(qubits, placements, ties)
        except (InputError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"the stored ansatz cannot be read: {cause}") from error
        return cls._of(data["name"], circuit, None, {qubits: circuit})

    @classmethod
    def _of(cls, name: str, circuit: Circuit, source: Any, known: dict[int, Circuit]) -> "Ansatz":
        ansatz = cls.__new__(cls)
        ansatz.name = name
        ansatz._circuit = circuit
        ansatz._source = source
        ansatz._circuits = known
        return ansatz

    def __str__(self) -> str:
        """The name and a digest of the gates, by which stored runs know it."""
        if self._circuit is None:
            return self.name
        return f"{self.name}-{_digest(self._circuit)}"

    def __repr__(self) -> str:
        return f"<Ansatz {self}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ansatz) or self._circuit is None:
            return self is other
        return (self.name, self._circuit) == (other.name, other._circuit)

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> dict[str, Any]:
        """The gates travel to other processes. The function goes only if it is needed, and can."""
        if self._circuit is None:
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                pickle.dumps(self._source)
                return vars(self)
        return {**vars(self), "_source": None}

    def __deepcopy__(self, memo: object) -> "Ansatz":
        return self


def _checked_shape(shape: Any) -> tuple[int, ...]:
    sizes = shape if isinstance(shape, tuple | list) else [shape]
    checked = tuple(whole_number("each size in shape", size, 1) for size in sizes)
    whole_number("the number of angles", math.prod(checked), 1, MAX_ANGLES)
    return checked


def _as_list(formula: Formula) -> list[Any]:
    return [formula.offset, [list(term) for term in formula.terms]]


def _from_list(count: int, offset: Any, terms: Any) -> Formula:
    return Formula(
        real_number("an offset", offset, -1e100, 1e100),
        tuple(
            (whole_number("an angle", i, 0, count - 1), real_number("a scale", s, -1e100, 1e100))
            for i, s in terms
        ),
    )


@functools.lru_cache(maxsize=32)
def _digest(circuit: Circuit) -> str:
    """Rounded, since the last digits of a decomposition depend on the machine."""
    digest = hashlib.sha256(f"{circuit.qubits} {circuit.n_parameters}".encode())
    for position, gate in enumerate(circuit.gates):
        formula = circuit.formula(position)
        numbers = [formula.offset, *itertools.chain(*formula.terms)]
        digest.update(f"{gate.name}{gate.wires}{[round(x * 1e9) for x in numbers]}".encode())
    return digest.hexdigest()[:12]


def _tied(qubits: int, placements: list[tuple[str, tuple[int, ...]]], ties: Ties) -> Circuit:
    if not any(formula.terms for formula in ties.formulas):
        raise InputError("no gate depends on the angles, so there is nothing to train")
    return Circuit(qubits, Circuit.of(qubits, placements).gates, ties)


def _traced(function: Callable[..., Any], shape: tuple[int, ...], qubits: int) -> Circuit:
    from labs_pce.pce.tape import rotations_of

    count = math.prod(shape)
    generator = np.random.default_rng(0)
    # Sums and halves of these numbers are exact.
    base = generator.integers(1, 2**20, count) / 2**20
    rotations = rotations_of(function, base.reshape(shape), qubits)

    def angles_at(point: Floats) -> Floats:
        found = rotations_of(function, point.reshape(shape), qubits)
        for ours, theirs in itertools.zip_longest(rotations, found):
            if not (ours and theirs and ours[:2] == theirs[:2]):
                raise InputError(
                    f"its gates change from call to call, at {(ours or theirs).source}; "
                    "they must not depend on the angles' values or on chance"
                )
        return np.array([rotation.angle for rotation in found])

    formulas = _linear_formulas(angles_at, base, generator)
    for size in _CHECKED_SIZES:
        direction = generator.uniform(-size, size, count)
        for point in (direction, -direction):
            for rotation, formula, angle in zip(rotations, formulas, angles_at(point), strict=True):
                reach = abs(formula.offset) + sum(1 + abs(scale) for _, scale in formula.terms)
                if abs(formula(point) - angle) > 1e-12 * (1 + size) * reach:
                    raise InputError(
                        f"{rotation.source} does not depend linearly on the angles; "
                        "an angle may be shared, scaled, added to others or fixed"
                    )

    pairs = list(zip(rotations, formulas, strict=True))
    phases = [formula for rotation, formula in pairs if not rotation.wires]
    terms = tuple(term for formula in phases for term in formula.terms)
    phase = Formula(math.fsum(formula.offset for formula in phases), terms)
    ties = Ties(count, tuple(formula for rotation, formula in pairs if rotation.wires), phase)
    return _tied(qubits, [rotation[:2] for rotation in rotations if rotation.wires], ties)


def _linear_formulas(
    angles_at: Callable[[Floats], Floats], base: Floats, generator: np.random.Generator
) -> list[Formula]:
    """The formula of each output, if `angles_at` is linear, from far fewer calls than inputs."""
    start = angles_at(base)
    numbers = np.arange(len(base))
    # Move half of the inputs at a time: those whose number has a 0, or a 1, at some bit. An output
    # that stays put follows none of them.
    never_0, never_1 = np.zeros((2, len(start)), np.int64)
    for bit in (1 << place for place in range(len(base).bit_length())):
        for never, half in ((never_0, numbers & bit == 0), (never_1, numbers & bit > 0)):
            never[angles_at(base + half * generator.uniform(1, 2, len(base))) == start] |= bit
    followers = [np.flatnonzero((never_0 & ~i | never_1 & i) == 0).tolist() for i in numbers]

    terms: list[list[tuple[int, float]]] = [[] for _ in start]
    for group in _unrelated_groups(followers):
        scales = np.round(angles_at(base + np.isin(numbers, group)) - start, 14).tolist()
        for number in group:
            for output in followers[number]:
                if scales[output]:
                    terms[output].append((number, scales[output]))
    formulas = []
    for value, row_terms in zip(start.tolist(), terms, strict=True):
        linear = Formula(0.0, tuple(sorted(row_terms)))
        offset = round(value - float(linear(base)), 13) if row_terms else value
        formulas.append(Formula(offset + 0.0, linear.terms))
    return formulas


def _unrelated_groups(followers: list[list[int]]) -> list[list[int]]:
    """Groups of inputs that can be moved together, since no output follows two of them."""
    groups: list[tuple[list[int], set[int]]] = []
    for number, outputs in enumerate(followers):
        if not (free := next((group for group in groups if group[1].isdisjoint(outputs)), None)):
            groups.append(free := ([], set()))
        free[0].append(number)
        free[1].update(outputs)
    return [members for members, _ in groups]

"""A trained model as a JSON file: its problem, its circuit, its Pauli words and its angles.

The file holds data only. Reading one never runs code, so a user's own cost or loss is left out.
"""

import contextlib
import json
import math
import sys
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, check_format, entry, has_entry, inside, parse
from labs_pce.formats.files import PathLike, check_writable, read_text, write_atomically
from labs_pce.limits import MAX_SEARCH_LENGTH, one_of, real_number, whole_number
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.model import Model
from labs_pce.pce.own_loss import OwnLoss
from labs_pce.pce.settings import problem_of
from labs_pce.problem.base import BaseProblem, Floats, Signs, read_signs, spell
from labs_pce.problem.quadratic import Qubo, new_maxcut

FORMAT = "labs-pce model"
VERSION = 3

Trained = tuple[Model, Floats]
Function = Callable[..., Any]

_LARGEST_ANGLE = 1e9  # Beyond this a float no longer places an angle within its turn.
_LARGEST_WEIGHT = 1e150
_MOST_ENTRIES = 1_200_000  # More would make a file too large to read back.
_GIVE_THE_PROBLEM = (
    "this needs the model's problem, which its file could not hold; "
    "in Python, give it as problem= to load_model, resume or analyse"
)
_SETTINGS = {
    "length": int,
    "ansatz": object,
    "qubits": int,
    "depth": int,
    "alpha": object,
    "beta": object,
    "skew": bool,
    "k": int,
}


class UnstoredError(InputError):
    """The answer needs a problem or a loss that its file could not hold."""


class Unstored(BaseProblem):
    """Stands in for such a problem. It knows only the `energy` of the file's own `sequence`."""

    def __init__(self, size: int, sequence: str | None, energy: float | None) -> None:
        self.size, self._sequence, self._stored_energy = size, sequence, energy

    @property
    def scale(self) -> float:
        raise UnstoredError(_GIVE_THE_PROBLEM)

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        raise UnstoredError(_GIVE_THE_PROBLEM)

    loss = loss_and_gradient

    def _energy(self, signs: Signs) -> float:
        if self._stored_energy is None or spell(signs) != self._sequence:
            raise UnstoredError(_GIVE_THE_PROBLEM)
        return self._stored_energy


@dataclass(frozen=True, kw_only=True)
class UnstoredLoss(OwnLoss):
    """Stands in for a user's loss, of which the file has the `name`, and its `value` there."""

    name: str
    value: float | None
    angles: tuple[float, ...]
    function: Any = None
    problem: Any = None
    gives_gradient: bool = True

    def of_all(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        raise UnstoredError(
            f"the model's loss, {self.name}, is missing, since its file could not hold it; "
            "in Python, give it as loss= to load_model, resume or analyse"
        )

    def __str__(self) -> str:
        return f"{self.name} (missing)"


def save_model(path: PathLike, model: Model, angles: ArrayLike) -> None:
    """Write a model and its angles as JSON.

    A graph or a QUBO is stored with it, and an `Ansatz` as its gates. The functions of your own
    `Problem` or loss are not; see `load_model`.

    Parameters
    ----------
    path : path
        The file. One that exists is replaced only if it is a saved model.
    model, angles
        A model of any problem and ansatz, and its angles.

    Examples
    --------
    >>> from labs_pce import hardware, solve
    >>> result = solve(13, seed=1)
    >>> hardware.save_model("solved.json", result.model, result.angles)
    """
    check_model_path(path)
    write_atomically(path, dumps_model(model, angles))


def check_model_path(path: PathLike) -> None:
    """Refuse a path that `save_model` could not write, or that holds another kind of file."""
    check_writable(path, "a saved model", lambda file: has_entry(file, "format", FORMAT))


def load_model(
    path: PathLike, *, problem: BaseProblem | None = None, loss: Function | None = None
) -> Trained:
    """Read a model and its angles.

    Parameters
    ----------
    path : path
        A file from `save_model` or `--save-model`.
    problem : Problem, optional
        Your own problem, which the file could not hold. It must give the energy that the file
        states. Without it the model gives correlators and signs, but no loss.
    loss : callable, optional
        Your own loss, likewise. It must give the value that the file states.

    Examples
    --------
    >>> from labs_pce import Model, hardware
    >>> model = Model(13)
    >>> hardware.save_model("untrained.json", model, model.random_angles())
    >>> loaded, angles = hardware.load_model("untrained.json")
    >>> loaded.loss(angles) == model.loss(angles)
    True
    """
    text = read_text(path)
    with inside(str(path)):
        return from_document(parse(text), problem, loss)


def dumps_model(model: Model, angles: ArrayLike) -> str:
    """The text that `save_model` writes."""
    document = to_document(model, angles)
    if document["version"] == 1:
        return json.dumps(document, indent=1) + "\n"
    return f"{{\n{key_lines(document, ' ')}\n}}\n"


def key_lines(document: Document, indent: str) -> str:
    """JSON with a key a line. Indenting every edge or gate would make a file long and slow."""
    return ",\n".join(f'{indent}"{key}": {json.dumps(value)}' for key, value in document.items())


def to_document(model: Model, angles: ArrayLike) -> Document:
    """Version 1, which every release reads, unless the problem, ansatz or loss needs another."""
    if not isinstance(model, Model):
        raise InputError(f"a Model is needed, not {model!r:.60}; only a circuit's search has one")
    settings, sequence = model.settings, model.sequence(angles)
    document: Document = {
        "format": FORMAT,
        "version": 1,
        **{name: getattr(settings, name) for name in _SETTINGS},
        "set": settings.paulis if isinstance(settings.paulis, str) else None,
        "seed": model.seed,
        "sequence": sequence,
        "paulis": model.paulis,
        "angles": np.asarray(angles, np.float64).tolist(),
    }
    if isinstance(settings.ansatz, Ansatz):
        document |= {"version": 2, "ansatz": settings.ansatz.as_dict(), "depth": None}
    if stored := model.problem.stored():
        document |= {"version": 2, "problem": _as_json(model.problem, stored), "energy": None}
        with contextlib.suppress(UnstoredError):
            document["energy"] = model.problem.energy(sequence)
        if stored["kind"] == "qubo" and {"names", "maximise"} & document["problem"].keys():
            document["version"] = 3
    if model.problem.choose is not None:
        document |= {"version": 3, "choose": model.problem.choose}
    if isinstance(loss := settings.loss, UnstoredLoss):
        value = loss.value if list(loss.angles) == document["angles"] else None
        document |= {"version": 3, "loss": {"name": loss.name, "value": value}}
    elif loss:
        document |= {"version": 3, "loss": {"name": str(loss), "value": model.loss(angles)}}
    return document


def _as_json(problem: BaseProblem, stored: Document) -> Document:
    """A problem's stored form, in which `names` may be any objects and `entries` is sparse."""
    stored = dict(stored)
    if "names" in stored:
        names = [name_as_json(name, str(name)) for name in stored["names"]]
        are_distinct = len(set(map(_as_name, names))) == len(names)
        stored["names"] = names if are_distinct else [list(pair) for pair in enumerate(names)]
    if "entries" in stored:
        matrix = stored["entries"].tocoo()
        kept = matrix.data != 0
        if kept.sum() > _MOST_ENTRIES:
            warnings.warn(
                f"the {problem.name} is too large to store; give it to load_model as problem=",
                stacklevel=2,
            )
            return {"kind": "own"}
        columns = (part[kept].tolist() for part in (matrix.row, matrix.col, matrix.data))
        stored["entries"] = sorted(map(list, zip(*columns, strict=True)))
    return stored


def name_as_json(name: Any, otherwise: str | None = None) -> Any:
    """A vertex's or variable's name as JSON data, or `otherwise` if JSON would not give it back."""
    if isinstance(name, tuple):
        parts = list(map(name_as_json, name))
        return otherwise if None in parts else parts
    name = name.item() if isinstance(name, np.generic) else name
    return name if type(name) in (str, int, float, bool) else otherwise


def _as_name(stored: Any) -> Hashable:
    if isinstance(stored, dict):
        raise InputError("a name must be text, a number or a list of those")
    return tuple(map(_as_name, stored)) if isinstance(stored, list) else stored


def from_document(
    document: Any, problem: BaseProblem | None = None, loss: Function | None = None
) -> Trained:
    check_format(document, FORMAT, VERSION)
    angles = np.array(
        [
            real_number(f"angle {number}", angle, -_LARGEST_ANGLE, _LARGEST_ANGLE)
            for number, angle in enumerate(entry(document, "angles", list), 1)
        ]
    )
    model = _model(document, problem, _own_loss(document, loss, angles))
    _check_sequence(model, angles, entry(document, "sequence", str, optional=True))
    if loss is not None:
        _check_loss(model.loss(angles), document["loss"].get("value"))
    return model, angles


def _own_loss(document: Document, given: Function | None, angles: Floats) -> Document:
    """The keywords that give a Model its loss."""
    stored = entry(document, "loss", dict, optional=True)
    if stored is None:
        if given is not None:
            raise InputError("this model has its problem's loss, and none of your own")
        return {}
    with inside("loss"):
        name, value = entry(stored, "name", str), stored.get("value")
        if value is not None:
            real_number("value", value, -sys.float_info.max)
    if given is not None:
        # Its value is checked against the file, and its gradient may differ on purpose.
        return {"loss": given, "check_gradient": False}
    return {"loss": UnstoredLoss(name=name, value=value, angles=tuple(angles))}


def _check_loss(found: float, stated: float | None) -> None:
    if stated is not None and not math.isclose(found, stated, rel_tol=1e-7, abs_tol=1e-12):
        raise InputError(
            f"this loss gives {found:.9g} at the stored angles, but the file states {stated:.9g}; "
            'if you changed the loss on purpose, remove its "value"'
        )


def _model(document: Document, given: BaseProblem | None, loss: Document) -> Model:
    own_ansatz = isinstance(entry(document, "ansatz"), dict)
    settings = {
        name: entry(document, name, kind, optional=own_ansatz and name == "depth")
        for name, kind in _SETTINGS.items()
    } | loss
    settings["ansatz"] = (
        Ansatz.from_dict(document["ansatz"]) if own_ansatz else entry(document, "ansatz", str)
    )
    if document.get("problem") is not None:
        settings["length"] = _problem(document, given)
    elif given is not None and given != problem_of(settings["length"], settings["skew"]):
        raise InputError(f"this is a model of LABS, not of {given!r:.60}")
    words = entry(document, "paulis", list)
    seed = entry(document, "seed", int, optional=True) or 0
    # The words decide. The set's name is kept only while it still draws those very words.
    # A file holds k and depth even where they have no effect.
    k = settings.pop("k")
    if own_ansatz:
        del settings["depth"]
    if named_set := entry(document, "set", str, optional=True):
        with contextlib.suppress(InputError):  # An Ansatz may move too few words of the set.
            drawn = {"paulis": named_set, "k": k if named_set == "k-body" else None}
            if (model := Model(**settings, **drawn, seed=seed)).paulis == words:
                return model
    return Model(**settings, paulis=words, seed=seed)


def _problem(document: Document, given: BaseProblem | None) -> BaseProblem:
    size = whole_number("length", entry(document, "length", int), 1, MAX_SEARCH_LENGTH)
    sequence, energy = entry(document, "sequence", str, optional=True), document.get("energy")
    if energy is not None:
        real_number("energy", energy, -sys.float_info.max)
    with inside("problem"):
        problem = _stored_problem(document["problem"], size) if given is None else given
    choose = entry(document, "choose", int, optional=True)
    if problem is None:
        return Unstored(size, sequence, energy).choosing(choose)
    if given is None:
        problem = problem.choosing(choose)
    if not isinstance(problem, BaseProblem) or problem.size != size:
        raise InputError(f"the model needs a problem of {size} signs, not {problem!r:.60}")
    if problem.choose != choose:
        raise InputError(f"the model is for choose={choose}, and the problem has {problem.choose}")
    if energy is not None and len(signs := read_signs(sequence or "")) == size:
        found = problem.energy(signs)
        if not math.isclose(found, energy, rel_tol=1e-9, abs_tol=1e-9 * problem.scale):
            raise InputError(
                f"the problem gives the stored signs the energy {found:.12g}, but the file states "
                f'{energy:.12g}; if you changed the problem on purpose, remove "energy"'
            )
    return problem


def _stored_problem(stored: Any, size: int) -> BaseProblem | None:
    kind = one_of("kind", entry(stored, "kind"), ("maxcut", "qubo", "own"))
    if kind == "own":
        return None
    matrix = _matrix(entry(stored, "entries", list), size, above_diagonal=kind == "maxcut")
    names = entry(stored, "names", list, optional=True)
    names = list(range(size)) if names is None else list(map(_as_name, names))
    if not len(names) == len(set(names)) == size:
        raise InputError(f"there must be {size} different names")
    if kind == "qubo":
        offset = real_number("offset", entry(stored, "offset"), -sys.float_info.max)
        return Qubo(matrix, offset, names, bool(entry(stored, "maximise", bool, optional=True)))
    return new_maxcut(matrix + matrix.T, names, entry(stored, "loss"))


def _matrix(entries: list[Any], size: int, above_diagonal: bool) -> Any:
    from scipy.sparse import csr_array

    for number, item in enumerate(entries, 1):
        row, column, weight = item if isinstance(item, list) and len(item) == 3 else [-1] * 3
        if not (
            all(type(value) in (int, float) for value in (row, column, weight))
            and all(0 <= index < size and index % 1 == 0 for index in (row, column))
            and (row < column or not above_diagonal)
            and abs(weight) < _LARGEST_WEIGHT
        ):
            order = ", the smaller first" if above_diagonal else ""
            raise InputError(
                f"entry {number} must be two indices from 0 to {size - 1}{order}, and a weight"
            )
    rows, columns, weights = np.array(entries, np.float64).reshape(-1, 3).T
    return csr_array((weights, (rows.astype(int), columns.astype(int))), (size, size))


def _check_sequence(model: Model, angles: Floats, stated: str | None) -> None:
    """The stated sequence shows up any damage to angles or words that changes a sign."""
    correlators = model.expectations(angles)
    if stated is None:
        return
    # The sign of a correlator that is zero but for rounding may differ between machines.
    decided = np.flatnonzero(np.abs(correlators - model.problem.threshold(correlators)) > 1e-9)
    decoded = model.sequence(angles)
    if len(stated) != len(decoded) or any(stated[i] != decoded[i] for i in decided):
        raise InputError(
            "the angles and words do not give the sequence that the file states; "
            'if you changed them on purpose, remove "sequence"'
        )

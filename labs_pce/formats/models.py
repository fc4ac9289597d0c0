"""A trained model as a JSON file: its problem, its circuit, its Pauli words and its angles.

The file holds data only. Reading one never runs code, so a user's own cost or loss is left out.
"""

import contextlib
import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NoReturn

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, check_format, checked, dumps, inside, read_json
from labs_pce.formats.files import PathLike, check_writable, write_atomically
from labs_pce.limits import MAX_SEARCH_LENGTH
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.model import Model
from labs_pce.pce.own_loss import OwnLoss
from labs_pce.pce.settings import problem_of
from labs_pce.problem.base import BaseProblem, Floats, Signs, read_signs, spell
from labs_pce.problem.labs import Labs
from labs_pce.problem.quadratic import MAXCUT_BY_LOSS, Qubo, new_maxcut

FORMAT = "labs-pce model"
VERSION = 3

Trained = tuple[Model, Floats]
Function = Callable[..., Any]

_MOST_ENTRIES = 1_200_000  # More would make a file too large to read back.
_SETTINGS = ("length", "ansatz", "qubits", "depth", "alpha", "beta", "skew", "k")

# Beyond this a float no longer places an angle within its turn.
Angle = Annotated[float, Meta(ge=-1e9, le=1e9)]
Weight = Annotated[float, Meta(gt=-1e150, lt=1e150)]
Finite = Annotated[float, Meta(ge=-1e308, le=1e308)]
Index = Annotated[int, Meta(ge=0, lt=MAX_SEARCH_LENGTH)]


class _StoredProblem(Struct):
    kind: Literal["maxcut", "qubo", "own"]
    entries: list[tuple[Index, Index, Weight]] | None = None
    names: list[Any] | None = None
    loss: str = "annealed"
    offset: Finite = 0.0
    maximise: bool = False


class _StoredLoss(Struct):
    name: str
    value: Finite | None = None


class _StoredModel(Struct):
    """The file. It holds `k` and `depth` even where they have no effect."""

    length: Annotated[int, Meta(ge=1, le=MAX_SEARCH_LENGTH)]
    ansatz: str | Document
    qubits: int
    depth: int | None
    alpha: float
    beta: float
    skew: bool
    k: int
    paulis: list[str]
    angles: list[Angle]
    set: str | None = None
    seed: int = 0
    sequence: str | None = None
    problem: _StoredProblem | None = None
    energy: Finite | None = None
    choose: int | None = None
    loss: _StoredLoss | None = None


class UnstoredError(InputError):
    """The answer needs a problem or a loss that its file could not hold."""


class Unstored(BaseProblem):
    """Stands in for such a problem. It knows only the `energy` of the file's own `sequence`."""

    def __init__(self, size: int, sequence: str | None, energy: float | None) -> None:
        self.size, self._sequence, self._stored_energy = size, sequence, energy

    def _refuse(self, *_: object) -> NoReturn:
        raise UnstoredError(
            "this needs the model's problem, which its file could not hold; "
            "in Python, give it as problem= to load_model, resume or analyse"
        )

    loss = loss_and_gradient = _refuse  # type: ignore[assignment]
    scale = property(_refuse)

    def _energy(self, signs: Signs) -> float:
        if self._stored_energy is None or spell(signs) != self._sequence:
            self._refuse()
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
    check_writable(path, "a saved model", lambda p: check_format(read_json(p), FORMAT, VERSION) > 0)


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
    document = read_json(path)
    with inside(str(path)):
        return from_document(document, problem, loss)


def dumps_model(model: Model, angles: ArrayLike) -> str:
    """The text that `save_model` writes."""
    return dumps(to_document(model, angles))


def to_document(model: Model, angles: ArrayLike) -> Document:
    """The file's content. Job records name a model by its digest, so keys must not come or go."""
    check_model(model)
    settings, problem, sequence = model.settings, model.problem, model.sequence(angles)
    document: Document = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(settings, name) for name in _SETTINGS},
        "set": settings.paulis if isinstance(settings.paulis, str) else None,
        "seed": model.seed,
        "sequence": sequence,
        "paulis": model.paulis,
        "angles": np.asarray(angles, np.float64).tolist(),
    }
    if isinstance(settings.ansatz, Ansatz):
        document |= {"ansatz": settings.ansatz.as_dict(), "depth": None}
    if not isinstance(problem, Labs):
        document |= {"problem": _problem_document(problem), "energy": None}
        with contextlib.suppress(UnstoredError):
            document["energy"] = problem.energy(sequence)
    if problem.choose is not None:
        document["choose"] = problem.choose
    if isinstance(loss := settings.loss, UnstoredLoss):
        value = loss.value if list(loss.angles) == document["angles"] else None
        document["loss"] = {"name": loss.name, "value": value}
    elif loss:
        document["loss"] = {"name": str(loss), "value": model.loss(angles)}
    return document


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"a Model is needed, not {model!r:.60}; only a circuit's search has one, "
            "and hardware.prepare makes one for any result"
        )


def _problem_document(problem: Any) -> Document:
    """A subclass of a graph or a QUBO may have code of its own, so it is stored as "own"."""
    from scipy.sparse import triu

    if type(problem) in MAXCUT_BY_LOSS.values():
        matrix = triu(problem.adjacency, 1).tocoo()
        stored = {"kind": "maxcut", "loss": problem.loss_name, "names": _json_names(problem)}
    elif type(problem) is Qubo:
        matrix = problem.matrix.tocoo()
        stored = {"kind": "qubo", "offset": float(problem.offset)}
        if problem.names != tuple(range(problem.size)):
            stored["names"] = _json_names(problem)
        if problem.maximise:
            stored["maximise"] = True
    else:
        return {"kind": "own"}
    kept = matrix.data != 0
    if kept.sum() > _MOST_ENTRIES:
        warnings.warn(
            f"the {problem.name} is too large to store; give it to load_model as problem=",
            stacklevel=2,
        )
        return {"kind": "own"}
    columns = (part[kept].tolist() for part in (matrix.row, matrix.col, matrix.data))
    return stored | {"entries": sorted(map(list, zip(*columns, strict=True)))}


def _json_names(problem: Any) -> list[Any]:
    """Names that JSON cannot hold become text, and are numbered if that makes two alike."""
    names = [_json_name(name, str(name)) for name in problem.names]
    are_distinct = len(set(map(_as_name, names))) == len(names)
    return names if are_distinct else [list(pair) for pair in enumerate(names)]


def _json_name(name: Any, fallback: str | None = None) -> Any:
    if isinstance(name, tuple):
        parts = list(map(_json_name, name))
        return fallback if None in parts else parts
    name = name.item() if isinstance(name, np.generic) else name
    return name if type(name) in (str, int, float, bool) else fallback


def _as_name(stored: Any) -> Hashable:
    if isinstance(stored, dict):
        raise InputError("a name must be text, a number or a list of those")
    return tuple(map(_as_name, stored)) if isinstance(stored, list) else stored


def from_document(
    document: Any, problem: BaseProblem | None = None, loss: Function | None = None
) -> Trained:
    check_format(document, FORMAT, VERSION)
    stored = checked(document, _StoredModel)
    angles = np.array(stored.angles)
    if loss is not None and stored.loss is None:
        raise InputError("this model has its problem's loss, and none of your own")
    model = _model(stored, _problem(stored, problem), loss)
    _check_sequence(model, angles, stored.sequence)
    if loss and stored.loss:
        _check_stated("loss.value", stored.loss.value, model.loss(angles), 1e-7, 1e-12)
    return model, angles


def _check_stated(
    key: str, stated: float | None, found: float, relative: float, absolute: float
) -> None:
    if stated is not None and not math.isclose(found, stated, rel_tol=relative, abs_tol=absolute):
        raise InputError(
            f"the {key} comes out as {found:.12g}, but the file states {stated:.12g}; "
            f'if you changed it on purpose, remove "{key}"'
        )


def _model(stored: _StoredModel, problem: BaseProblem, loss: Function | None) -> Model:
    settings = {name: getattr(stored, name) for name in ("qubits", "alpha", "beta", "skew", "seed")}
    settings |= {"ansatz": stored.ansatz, "depth": stored.depth}
    if loss is not None:
        # Its value is checked against the file, and its gradient may differ on purpose.
        settings |= {"loss": loss, "check_gradient": False}
    elif own := stored.loss:
        settings["loss"] = UnstoredLoss(name=own.name, value=own.value, angles=tuple(stored.angles))
    if isinstance(stored.ansatz, dict):
        settings |= {"ansatz": Ansatz.from_dict(stored.ansatz), "depth": None}
    # The stored words take precedence. The set's name is kept only if it draws the same words.
    with contextlib.suppress(InputError):  # An Ansatz may move too few words of the set.
        k = stored.k if stored.set == "k-body" else None
        model = Model(problem, **settings, paulis=stored.set or stored.paulis, k=k)
        if model.paulis == stored.paulis:
            return model
    return Model(problem, **settings, paulis=stored.paulis)


def _problem(stored: _StoredModel, problem: BaseProblem | None) -> BaseProblem:
    """The problem given, if it is the file's; with none given, the file's own."""
    size, sequence, energy, choose = stored.length, stored.sequence, stored.energy, stored.choose
    if stored.problem is None:
        labs = problem_of(size, stored.skew)
        if problem not in (None, labs):
            raise InputError(f"this is a model of LABS, not of {problem!r:.60}")
        return labs
    if problem is None:
        if stored.problem.kind == "own":
            return Unstored(size, sequence, energy).choosing(choose)
        problem = _quadratic(stored.problem, size).choosing(choose)
    if not isinstance(problem, BaseProblem) or problem.size != size:
        raise InputError(f"the model needs a problem of {size} signs, not {problem!r:.60}")
    if problem.choose != choose:
        raise InputError(f"the model is for choose={choose}, and the problem has {problem.choose}")
    if energy is not None and len(signs := read_signs(sequence or "")) == size:
        _check_stated("energy", energy, problem.energy(signs), 1e-9, 1e-9 * problem.scale)
    return problem


def _quadratic(stored: _StoredProblem, size: int) -> BaseProblem:
    from scipy.sparse import csr_array

    if stored.entries is None:
        raise InputError("the problem's entries are missing")
    rows, columns, weights = np.array(stored.entries, np.float64).reshape(-1, 3).T
    is_graph = stored.kind == "maxcut"
    if ((np.maximum(rows, columns) >= size) | (is_graph & (rows >= columns))).any():
        raise InputError(f"indices must be from 0 to {size - 1}, in a graph the smaller first")
    matrix = csr_array((weights, (rows.astype(int), columns.astype(int))), (size, size))
    names = list(map(_as_name, stored.names or range(size)))
    if not len(names) == len(set(names)) == size:
        raise InputError(f"there must be {size} different names")
    if is_graph:
        return new_maxcut(matrix + matrix.T, names, stored.loss)
    return Qubo(matrix, stored.offset, names, stored.maximise)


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

"""A trained model as a JSON file: its settings, its Pauli words and its angles in radians."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, check_format, entry, inside, parse
from labs_pce.formats.files import PathLike, read_text, write_atomically
from labs_pce.limits import real_number
from labs_pce.pce.model import Model

FORMAT = "labs-pce model"
VERSION = 1

Trained = tuple[Model, NDArray[np.float64]]

_LARGEST_ANGLE = 1e9  # Beyond this a float no longer places an angle within its turn.
_SETTINGS = {
    "length": int,
    "ansatz": str,
    "qubits": int,
    "depth": int,
    "alpha": object,
    "beta": object,
    "skew": bool,
    "k": int,
}


def save_model(path: PathLike, model: Model, angles: ArrayLike) -> None:
    write_atomically(path, dumps_model(model, angles))


def load_model(path: PathLike) -> Trained:
    """The model and its angles."""
    text = read_text(path)
    with inside(str(path)):
        return from_document(parse(text))


def dumps_model(model: Model, angles: ArrayLike) -> str:
    """The text that `save_model` writes."""
    return json.dumps(to_document(model, angles), indent=1) + "\n"


def to_document(model: Model, angles: ArrayLike) -> Document:
    sequence = model.sequence(angles)
    named_set = model.settings.paulis
    return {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(model.settings, name) for name in _SETTINGS},
        "set": named_set if isinstance(named_set, str) else None,
        "seed": model.seed,
        "sequence": sequence,
        "paulis": model.paulis,
        "angles": np.asarray(angles, np.float64).tolist(),
    }


def from_document(document: Any) -> Trained:
    check_format(document, FORMAT, VERSION)
    model = _model(document)
    angles = np.array(
        [
            real_number(f"angle {number}", angle, -_LARGEST_ANGLE, _LARGEST_ANGLE)
            for number, angle in enumerate(entry(document, "angles", list), 1)
        ]
    )
    _check_sequence(model, angles, entry(document, "sequence", str, optional=True))
    return model, angles


def _model(document: Document) -> Model:
    settings = {name: entry(document, name, kind) for name, kind in _SETTINGS.items()}
    words = entry(document, "paulis", list)
    seed = entry(document, "seed", int, optional=True) or 0
    # The words decide. The set's name is kept only while it still draws those very words.
    if named_set := entry(document, "set", str, optional=True):
        model = Model(**settings, paulis=named_set, seed=seed)
        if model.paulis == words:
            return model
    return Model(**settings, paulis=words, seed=seed)


def _check_sequence(model: Model, angles: NDArray[np.float64], stated: str | None) -> None:
    """The stated sequence shows up any damage to angles or words that changes a sign."""
    correlators = model.expectations(angles)
    if stated is None:
        return
    # The sign of a correlator that is zero but for rounding may differ between machines.
    decided = np.flatnonzero(np.abs(correlators) > 1e-9)
    decoded = model.sequence(angles)
    if len(stated) != len(decoded) or any(stated[i] != decoded[i] for i in decided):
        raise InputError(
            "the angles and words do not give the sequence that the file states; "
            'if you changed them on purpose, remove "sequence"'
        )

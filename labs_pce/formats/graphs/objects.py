"""Graphs and QUBOs in memory. Other libraries' objects are known by what they offer."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats.documents import inside
from labs_pce.formats.graphs.entries import (
    Entries,
    Reading,
    aligned,
    doubt_spellings,
    doubt_three_terms,
    edge_columns,
    from_spins,
    in_order,
    is_adjacency,
    matrix_entries,
    names_ends,
    undirected,
)

_AS_DICT = "give a dict {(i, j): q}, in which each counts once"


def graph(source: Any, reading: Reading) -> Entries:
    if hasattr(source, "is_multigraph"):
        reading.refuse_oversize(len(source), 0)
        return edge_list(source.edges(data=True), reading, list(source))
    if hasattr(source, "weighted_edge_list"):
        return _rustworkx(source, reading)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        if _lists_entries(source):
            return _edge_frame(source, reading)
        return undirected(_frame(source, reading), reading, labelled=not _by_position(source))
    if _maps_pairs(source):
        return edge_list(_triples(source, reading), reading)
    if isinstance(source, np.ndarray):
        if source.ndim == 2 and source.shape[1] in (2, 3) and len(source) > 3:
            return edge_list(_whole_ends(source.tolist(), reading), reading)
    elif isinstance(source, Iterable) and not (
        sparse.issparse(source) or isinstance(source, bytes) or hasattr(source, "shape")
    ):
        source = list(source)
        if _are_edges(source):
            edges = edge_list(source, reading)
            doubt_spellings(edges.names, reading)
            return edges
    return undirected(matrix_entries(source, reading), reading)


def qubo(source: Any, reading: Reading) -> Entries:
    if isinstance(source, tuple | list) and source and _maps_pairs(source[0]):
        if len(source) != 2 or not isinstance(source[1], Number):
            raise InputError(
                "a dict may come with its offset alone, as (dict, offset); "
                "give fields and couplings as dimod.BQM.from_ising(h, J)"
            )
        return qubo(source[0], reading)._replace(offset=_number(source[1]))
    if all(hasattr(source, part) for part in ("linear", "quadratic", "offset", "vartype")):
        return _dimod(source, reading)
    if hasattr(source, "constraints") or hasattr(source, "linear_constraints"):
        raise InputError(
            f"a {type(source).__name__} may have constraints, and a QUBO has none; "
            "convert it first, as dimod.cqm_to_bqm does"
        )
    if hasattr(source, "is_multigraph") or hasattr(source, "weighted_edge_list"):
        raise InputError("this is a graph, not a QUBO; use labs_pce.maxcut")
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        if _lists_entries(source):
            raise InputError(
                f"{reading.name} is not a square table with rows of numbers, and a table of "
                f"entries does not say whether a pair counts once or twice; {_AS_DICT}"
            )
        return _frame(source, reading)
    if _maps_pairs(source):
        return _listed(_triples(source, reading), reading)
    if isinstance(source, list) and source and all(_is_row(row, (3,), tuple) for row in source):
        if (table := _numbers(source)) is None or len(source) != 3:
            raise InputError(
                f"a list of entries does not say whether a pair counts once or twice; {_AS_DICT}"
            )
        doubt_three_terms(table, reading, f"give a NumPy array, or {_AS_DICT}")
    return matrix_entries(source, reading)


def is_truth(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


# Lists of edges and of terms.


def edge_list(
    edges: Iterable[Sequence[Any]], reading: Reading, names: Sequence[Hashable] = ()
) -> Entries:
    """From pairs, or from triples that end in a weight or in a mapping of attributes."""
    return _listed(((e[0], e[1], _weight(e, reading)) for e in edges), reading, names)


def _weight(edge: Sequence[Any], reading: Reading) -> Any:
    payload = edge[2] if len(edge) > 2 else None
    # PennyLane's rustworkx graphs carry "" on an edge with no weight.
    if reading.weight is None or payload is None or (isinstance(payload, str) and not payload):
        return 1
    if not isinstance(payload, Mapping):
        return payload
    if reading.weight in payload:
        reading.weighed = True
        return payload[reading.weight]
    reading.unweighed += 1
    for name, value in payload.items():
        if not is_truth(value) and math.isfinite(_number(value)):
            reading.other_numbers.add(str(name))
    return 1


def _listed(
    triples: Iterable[tuple[Any, Any, Any]], reading: Reading, names: Sequence[Hashable] = ()
) -> Entries:
    ends = []
    weights = []
    for u, v, weight in triples:
        ends += [u, v]
        weights.append(_number(weight))
        if not math.isfinite(weights[-1]):
            raise InputError(
                f"{reading.name}: the entry from {u!r:.60} to {v!r:.60} weighs {weight!r:.60}, "
                "not a finite number"
            )
        reading.refuse_oversize(0, len(weights) // 2)
    try:
        names = names or in_order(ends)
    except TypeError:
        raise InputError(f"{reading.name}: a name must be text, a number or a tuple") from None
    if any(name is None or (isinstance(name, float) and math.isnan(name)) for name in names):
        raise InputError(f"{reading.name} has an entry whose end is missing")
    position = {name: index for index, name in enumerate(names)}
    positions = np.array([position[end] for end in ends], int).reshape(-1, 2)
    return Entries(names, positions, np.array(weights))


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, np.complexfloating) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _numbers(rows: Any) -> np.ndarray | None:
    try:
        table = np.asarray(rows)
    except ValueError:
        return None
    return table.astype(float) if table.dtype.kind in "biuf" else None


def _is_row(row: Any, widths: tuple[int, ...], kind: Any = tuple | list) -> bool:
    return isinstance(row, kind) and len(row) in widths


def _are_edges(rows: list[Any]) -> bool:
    """Two or three rows may be a matrix too. Then tuples are edges, and lists are its rows."""
    if not all(_is_row(row, (2, 3)) for row in rows):
        return False
    tuples = all(isinstance(row, tuple) for row in rows)
    if all(len(row) == len(rows) for row in rows) and rows:
        if (table := _numbers(rows)) is not None and table.ndim == 2:
            return tuples and not is_adjacency(table) and not (table[:, :2] % 1).any()
        return tuples or any(isinstance(cell, str | Mapping) for row in rows for cell in row)
    return tuples or len(set(map(len, rows))) == 1


def _whole_ends(rows: list[Any], reading: Reading) -> list[tuple[Any, ...]]:
    """An array of numbers holds even the vertices as floats, if the weights are."""
    if not any(isinstance(end, float) for row in rows for end in row[:2]):
        return rows
    if not all(_number(end).is_integer() for row in rows for end in row[:2]):
        raise InputError(f"{reading.name} must be square, or have two vertices in each row")
    return [(int(u), int(v), *rest) for u, v, *rest in rows]


def _maps_pairs(source: Any) -> bool:
    """A dict, or a pandas Series with two levels."""
    return isinstance(source, Mapping) or getattr(getattr(source, "index", 0), "nlevels", 0) == 2


def _triples(mapping: Any, reading: Reading) -> Iterable[tuple[Any, Any, Any]]:
    for key, value in mapping.items():
        # The edges of a multigraph have a key as their third part.
        if not _is_row(key, (2, 3) if isinstance(value, Mapping) else (2,), tuple):
            raise InputError(
                f"{reading.name}: each key must be a pair such as (0, 1), not {key!r:.60}; "
                "a variable's own term is (i, i)"
            )
        yield key[0], key[1], value


def _rustworkx(source: Any, reading: Reading) -> Entries:
    """Its vertices are numbered. What they carry names them, if it tells them apart."""
    indices = list(source.node_indices())
    names = [
        payload.get("__networkx_node__") if isinstance(payload, dict) else payload
        for payload in source.nodes()
    ]
    try:
        distinct = len(set(names) - {None}) == len(indices)
    except TypeError:
        distinct = False
    edges = edge_list(source.weighted_edge_list(), reading, indices)
    return edges._replace(names=names) if distinct else edges


def _dimod(model: Any, reading: Reading) -> Entries:
    kind = getattr(model.vartype, "name", None)
    if kind not in ("BINARY", "SPIN"):
        raise InputError(
            f"a {type(model).__name__} may have other variables than bits or spins; "
            "give a BinaryQuadraticModel"
        )
    reading.refuse_oversize(len(model.linear), len(model.quadratic))
    fields = [(name, name, bias) for name, bias in model.linear.items()]
    terms = _listed([*fields, *_triples(model.quadratic, reading)], reading)
    terms = terms._replace(offset=_number(model.offset))
    return from_spins(terms) if kind == "SPIN" else terms


# DataFrames.


def _is_unlabelled(axis: Any) -> bool:
    """Whether these are the numbers that pandas puts where it is given no labels."""
    counts = hasattr(axis, "step") and (axis.start, axis.step) == (0, 1)
    return counts and axis.name is None


def _shares_labels(frame: Any) -> bool:
    return not set(map(str, frame.index)).isdisjoint(map(str, frame.columns))


def _lists_entries(frame: Any) -> bool:
    """Whether each row is an edge or a term, and the frame no matrix."""
    if any(frame.columns.names):  # as after pivot or unstack
        return False
    if not _is_unlabelled(frame.columns):
        if _shares_labels(frame) or not all(isinstance(name, str) for name in frame.columns):
            return False
        square = len(frame) == len(frame.columns)
        if names_ends(list(frame.columns)) and (len(frame) < 4 or not square):
            return True
    if _table(frame) is None:
        return True
    return frame.index.dtype.kind in "iu" and len(frame) != len(frame.columns)


def _edge_frame(frame: Any, reading: Reading) -> Entries:
    if _is_unlabelled(frame.columns) and not reading.names_a_weight:
        columns = list(frame.columns)
        if len(columns) not in (2, 3):
            raise InputError(f"{reading.name} must be square, but its shape is {frame.shape}")
    else:
        with inside(reading.name):
            columns = edge_columns(
                list(frame.columns), lambda i: frame.dtypes.iloc[i].kind in "iuf", reading
            )
    chosen = frame.iloc[:, columns]
    for row, column in np.argwhere(chosen.isna().to_numpy())[:1]:
        place = f"row {chosen.index[row]}"
        raise InputError(f"{reading.name}, {place}: {chosen.columns[column]} is missing")
    rows = list(chosen.itertuples(index=False, name=None))
    edges = edge_list(_whole_ends(rows, reading), reading)
    doubt_spellings(edges.names, reading)
    return edges


def _table(frame: Any) -> np.ndarray | None:
    if any(kind.kind not in "biufO" for kind in frame.dtypes):
        return None
    try:
        return frame.astype(float).to_numpy()
    except (TypeError, ValueError, OverflowError):
        return None


def _by_position(frame: Any) -> bool:
    if len(frame) != len(frame.columns) or any(frame.columns.names):
        return False
    if _shares_labels(frame) and frame.isna().any(axis=None):  # as from a dict of dicts
        return False
    numbered = list(frame.index) == list(range(len(frame))) and frame.columns.dtype.kind == "O"
    return numbered or _is_unlabelled(frame.index) or _is_unlabelled(frame.columns)


def _frame(frame: Any, reading: Reading) -> Entries:
    """A matrix. A missing value is a pair with no entry, as pivot and unstack leave it."""
    if (table := _table(frame)) is None:
        raise InputError(f"{reading.name} must have rows of numbers, all of one length")
    if frame.columns.nlevels == 2 > frame.index.nlevels and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # pivot without values= names them above the labels.
    rows, columns = list(frame.index), list(frame.columns)
    # read_csv leaves the labels across as text, and makes those down numbers.
    as_text = {str(label): label for label in rows}
    across = [as_text.get(label, label) for label in columns]
    if set(rows) != set(across):
        if _by_position(frame):
            return matrix_entries(table, reading, _own_labels(frame, reading))
        if not (_shares_labels(frame) or any(frame.columns.names)):
            raise InputError(
                f"{reading.name}'s rows and columns share no label; give frame.to_numpy() to read "
                "it by position, or frame.stack().dropna() to read it by its labels"
            )
    table = np.where(np.isnan(table), 0, table)
    entries = aligned(table, rows, across, reading)
    return entries._replace(names=columns) if set(rows) == set(across) else entries


def _own_labels(frame: Any, reading: Reading) -> list[Any]:
    labels = list(frame.index if _is_unlabelled(frame.columns) else frame.columns)
    if len(set(labels)) < len(labels):
        raise InputError(f"{reading.name} has a label twice")
    if _shares_labels(frame):
        reading.notes.append(
            "it was read by position, since one side has only pandas' own numbers; "
            "frame.stack().dropna() is read by its labels"
        )
    return labels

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
    by_position,
    counts,
    doubt_spellings,
    doubt_three_terms,
    edge_columns,
    from_spins,
    has_a_matrix_form,
    heads_edges,
    in_order,
    is_adjacency,
    matrix_entries,
    undirected,
)

_AS_DICT = "give a dict {(i, j): q}, in which each counts once"
_STACK = "frame.stack().dropna() is read by its labels"


def graph(source: Any, reading: Reading) -> Entries:
    if hasattr(source, "is_multigraph"):
        reading.refuse_oversize(len(source), 0)
        return edge_list(source.edges(data=True), reading, list(source))
    if hasattr(source, "weighted_edge_list"):
        return _rustworkx(source, reading)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        frame = _with_its_labels(source)
        if _lists_entries(frame) or _is_three_edges(frame):
            return _edge_frame(frame, reading)
        return undirected(_frame(frame, reading), reading, labelled=not _by_position(frame))
    if _maps_pairs(source):
        return edge_list(_triples(source, reading), reading)
    if isinstance(source, np.ndarray):
        if source.ndim == 2 and source.shape[1] in (2, 3) and len(source) > 3:
            return edge_list(_whole_ends(source.tolist(), reading), reading)
    elif isinstance(source, Iterable) and not (
        sparse.issparse(source) or isinstance(source, bytes) or hasattr(source, "shape")
    ):
        source = list(source)
        if source and all(map(_is_item, source)):
            raise InputError("give each edge as (u, v, weight), or a dict {(u, v): weight}")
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
        frame = _with_its_labels(source)
        if _lists_entries(frame):
            raise InputError(
                f"{reading.name} is not a square table with rows of numbers, and a table of "
                f"entries does not say whether a pair counts once or twice; {_AS_DICT}"
            )
        terms = _frame(frame, reading)
        if frame.shape == (3, 3) and _by_position(frame):
            way_in = f"give frame.to_numpy(), or {_AS_DICT}"
            doubt_three_terms(frame.to_numpy(float), reading, way_in)
        return terms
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


def _is_item(row: Any) -> bool:
    """Whether this is ((u, v), weight), which must not pass for an edge from a pair to a number."""
    return _is_row(row, (2,)) and _is_row(row[0], (2,)) and isinstance(row[1], Number)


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
    if sparse.issparse(source):  # One of SciPy's formats is a dict, and has a size besides.
        return False
    return isinstance(source, Mapping) or getattr(getattr(source, "index", 0), "nlevels", 0) == 2


def _triples(mapping: Any, reading: Reading) -> Iterable[tuple[Any, Any, Any]]:
    for key, value in mapping.items():
        # The edges of a multigraph have a key as their third part.
        if not _is_row(key, (2, 3) if isinstance(value, Mapping) else (2,), tuple):
            raise InputError(
                f"{reading.name}: each key must be a pair such as (0, 1), not {key!r:.60}; "
                "a variable's own term is (i, i), and nested dicts go through "
                "pandas.DataFrame or networkx.Graph"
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
    is_range = hasattr(axis, "step") and (axis.start, axis.step) == (0, 1)
    return is_range and axis.name is None


def _with_its_labels(frame: Any) -> Any:
    """The frame with the labels of its rows in the index, and only those."""
    if frame.columns.nlevels == 2 > frame.index.nlevels and len(frame.columns.unique(0)) == 1:
        return frame.droplevel(0, axis=1)  # pivot without values= names them above the labels.
    if frame.index.nlevels == 2 and frame.shape[1] == frame.columns.nlevels == 1:
        return frame.reset_index()  # a weight for each pair
    # read_csv leaves them in the first column, unless it is given index_col.
    if _is_unlabelled(frame.index) and frame.columns.is_unique and frame.shape[1] > 2:
        first, *across = frame.columns
        down = set(map(str, frame[first]))
        if first == "Unnamed: 0" or (len(frame) == len(across) and down == set(map(str, across))):
            return frame.set_index(first).rename_axis(None)
    return frame


def _shares_labels(frame: Any) -> bool:
    return not set(map(str, frame.index)).isdisjoint(map(str, frame.columns))


def _is_pivot(frame: Any) -> bool:
    """pivot and unstack name the axes after the columns that they came from."""
    return any(frame.columns.names) and not _is_unlabelled(frame.index)


def _has_a_header(frame: Any) -> bool:
    """Whether the columns are headed by words that label no row."""
    words = all(isinstance(name, str) for name in frame.columns)
    return words and not _shares_labels(frame) and not _is_pivot(frame)


def _lists_entries(frame: Any) -> bool:
    """Whether each row is an edge or a term, and the frame can be no matrix."""
    if _is_pivot(frame) or not (_is_unlabelled(frame.columns) or _has_a_header(frame)):
        return False
    if _table(frame) is None:
        return True
    is_list = frame.index.dtype.kind in "iu" or heads_edges(list(map(str, frame.columns)))
    return is_list and len(frame) != len(frame.columns)


def _is_three_edges(frame: Any) -> bool:
    """Two or three edges make a square table too."""
    table = _table(frame)
    if table is None or frame.shape not in ((2, 2), (3, 3)) or not _has_a_header(frame):
        return False
    if heads_edges(list(frame.columns)):
        return not is_adjacency(table)
    is_numbered = frame.index.dtype.kind in "iu"
    return is_numbered and not has_a_matrix_form(table) and not (table[:, :2] % 1).any()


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
    """Whether the labels cannot say which row goes with which column."""
    if len(frame) != len(frame.columns) or _is_pivot(frame):
        return False
    if frame.isna().any(axis=None):  # as from a dict of dicts, or from unstack
        return False
    if not _shares_labels(frame):
        return True
    numbered = list(frame.index) == list(range(len(frame))) and frame.columns.dtype.kind == "O"
    return numbered or _is_unlabelled(frame.index) or _is_unlabelled(frame.columns)


def _frame(frame: Any, reading: Reading) -> Entries:
    """A matrix. A missing value is a pair with no entry, as pivot and unstack leave it."""
    if (table := _table(frame)) is None:
        raise InputError(f"{reading.name} must have rows of numbers, all of one length")
    rows, columns = list(frame.index), list(frame.columns)
    # read_csv leaves the labels across as text, and makes those down numbers.
    as_text = {str(label): label for label in rows}
    across = [as_text.get(label, label) for label in columns]
    filled = np.where(np.isnan(table), 0, table)
    if set(rows) == set(across):
        return aligned(filled, rows, across, reading)._replace(names=columns)
    if _by_position(frame):
        sides = ((rows, columns), (columns, rows))
        one_is_named = any(counts(one) and isinstance(other[0], str) for one, other in sides)
        if _shares_labels(frame) or not one_is_named:
            reading.notes.append(
                f"it was read by position, since its rows and columns differ in labels; {_STACK}"
            )
        return by_position(table, rows if _is_unlabelled(frame.columns) else columns, reading)
    # Row numbers that pandas made up must not be paired with a column that holds the real labels.
    has_words = any(isinstance(label, str) and not label.isdecimal() for label in across)
    unrelated = not _shares_labels(frame) or (_is_unlabelled(frame.index) and has_words)
    if unrelated and not _is_pivot(frame):
        raise InputError(
            f"{reading.name} is no full square, and its rows and columns share no label; "
            f"with the rows' labels in its index, {_STACK}"
        )
    if not _shares_labels(frame) and len(rows) == len(columns) > 1 and table.all():
        reading.notes.append(
            "its rows and columns share no label, so each is a variable of its own; "
            "frame.to_numpy() is read by position"
        )
    return aligned(filled, rows, across, reading)

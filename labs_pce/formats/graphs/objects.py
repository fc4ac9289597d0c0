"""Graphs and QUBOs in memory. Other libraries' objects are known by what they offer."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats.graphs import frames
from labs_pce.formats.graphs.entries import Entries, Reading, doubt, matrix_entries, refuse_oversize

_ONCE_OR_TWICE = (
    "a list of entries does not say whether a pair counts once or twice; give a dict "
    '{(i, j): q}, in which each counts once, or for the rows of a matrix format="matrix"'
)


def graph(source: Any, reading: Reading) -> Entries:
    if hasattr(source, "is_multigraph"):
        edges = _declared(list(source), source.edges(data=True), reading)
        return edges._replace(parallel=not source.is_directed())
    if hasattr(source, "weighted_edge_list"):
        return _rustworkx(source, reading)
    if isinstance(source, pd.DataFrame):
        source = _flat(source)
        layout = reading.format or ("edges" if _lists_entries(source) else None)
        if not layout and _is_unlabelled(source.index) and len(source) == source.shape[1] < 4:
            layout = _edges_or_matrix(source.to_numpy())
        if layout == "edges":
            return frames.edge_table(source, reading, headed=not _is_unlabelled(source.columns))
        return _matrix_frame(source, reading)
    if _maps_pairs(source):
        return _edge_list(_triples(source), reading)
    if sparse.issparse(source) or isinstance(source, bytes) or not isinstance(source, Iterable):
        return matrix_entries(source)
    rows: Any = np.atleast_1d(np.asarray(source)) if hasattr(source, "shape") else list(source)
    if (reading.format or _edges_or_matrix(rows)) != "edges":
        return matrix_entries(rows)
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return frames.edge_table(pd.DataFrame(rows), reading, headed=False)
    return _edge_list(rows, reading)


def qubo(source: Any, reading: Reading) -> Entries:
    exact = reading._replace(ignore_case=False)
    if isinstance(source, tuple | list) and source and _maps_pairs(source[0]):
        if len(source) != 2 or not isinstance(source[1], Real):
            raise InputError("give (dict, offset), or for spins dimod.BQM.from_ising(h, J)")
        return qubo(source[0], reading)._replace(offset=float(source[1]))
    if getattr(getattr(source, "vartype", None), "name", None) in ("BINARY", "SPIN"):
        fields = [(name, name, bias) for name, bias in source.linear.items()]
        terms = _edge_list([*fields, *_triples(source.quadratic)], exact)
        terms = terms._replace(offset=float(source.offset))
        return terms.from_spins() if source.vartype.name == "SPIN" else terms
    if any(hasattr(source, part) for part in ("vartype", "constraints", "add_edge")):
        raise InputError("give a BinaryQuadraticModel with no constraints, or use labs_pce.maxcut")
    if isinstance(source, pd.DataFrame):
        source = _flat(source)
        if not reading.format and _lists_entries(source):
            raise InputError(_ONCE_OR_TWICE)
        return _matrix_frame(source, reading)
    if _maps_pairs(source):
        return _edge_list(_triples(source), exact)
    is_list = isinstance(source, list) and source and not reading.format
    if is_list and all(isinstance(row, tuple) and len(row) == 3 for row in source):
        raise InputError(_ONCE_OR_TWICE)
    return matrix_entries(source)


def _edges_or_matrix(rows: Any) -> str:
    """Two or three rows of as many numbers may be either. Tuples are edges, and lists are rows."""
    if not all(isinstance(row, tuple | list | np.ndarray) and len(row) < 4 for row in rows[:4]):
        return "matrix"
    if len(rows) > 3 or not all(len(row) == len(rows) for row in rows) or not len(rows):
        return "edges"
    if not all(isinstance(cell, Real | np.bool_) for row in rows for cell in row):
        return "edges"
    table, tuples = np.array(rows, float), isinstance(rows[0], tuple)
    if (table[:, :2] != np.rint(table[:, :2])).any():
        return "matrix"
    if is_adjacency(table) == tuples:
        raise doubt("these rows may be edges or a matrix", "format", "edges", "matrix")
    return "edges" if tuples else "matrix"


def is_adjacency(table: np.ndarray) -> bool:
    """Whether a square array has no loops, and is symmetric or triangular."""
    triangular = not np.triu(table).any() or not np.tril(table).any()
    return not table.diagonal().any() and (triangular or np.allclose(table, table.T))


def _edge_list(edges: Sequence[Any], reading: Reading) -> Entries:
    """From pairs, or from triples that end in a weight or in a mapping of attributes."""
    refuse_oversize(0, len(edges) // 2)
    for edge in edges:
        is_row = isinstance(edge, tuple | list | np.ndarray) and len(edge) in (2, 3)
        # The items of a dict, ((u, v), weight), would pass for pairs.
        is_item = is_row and len(edge) == 2 and isinstance(edge[0], tuple)
        if not is_row or (is_item and not isinstance(edge[1], tuple)):
            raise InputError(f"give each edge as (u, v) or (u, v, weight), not {edge!r:.60}")
    ends = pd.DataFrame([(edge[0], edge[1]) for edge in edges], columns=[1, 2], dtype=object)
    payloads = (edge[2] if len(edge) > 2 else None for edge in edges)
    return frames.listed(ends, frames.payload_weights(payloads, reading), reading)


def _declared(names: list[Hashable], edges: Any, reading: Reading) -> Entries:
    refuse_oversize(len(names), len(edges) // 2)
    rows, columns = (frames.positions((edge[k] for edge in edges), names) for k in (0, 1))
    return Entries(names, rows, columns, frames.payload_weights((e[2] for e in edges), reading))


def _rustworkx(source: Any, reading: Reading) -> Entries:
    """Its vertices are numbered. What they carry names them, if it tells them apart."""
    edges = _declared(list(source.node_indices()), source.weighted_edge_list(), reading)
    names = [x.get("__networkx_node__") if isinstance(x, dict) else x for x in source.nodes()]
    if len({name for name in names if isinstance(name, Hashable)} - {None}) == len(names):
        edges = edges._replace(names=names)
    return edges._replace(parallel=not hasattr(source, "in_degree"))


def _maps_pairs(source: Any) -> bool:
    return isinstance(source, Mapping) and not sparse.issparse(source)  # SciPy's DOK is a dict.


def _triples(mapping: Any) -> list[tuple[Any, Any, Any]]:
    for key, value in mapping.items():
        # The edges of a multigraph have a key as their third part.
        if not isinstance(key, tuple) or len(key) not in (2, 2 + isinstance(value, Mapping)):
            raise InputError(f"each key must be a pair such as (0, 1) or (0, 0), not {key!r:.60}")
    return [(key[0], key[1], value) for key, value in mapping.items()]


def _is_unlabelled(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and axis.name is None and axis.start == 0


def _same_labels(labels: Iterable[Any], others: Iterable[Any]) -> bool:
    return set(map(str, labels)) == set(map(str, others))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with one level of labels on each side."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError("its labels have several levels; use reset_index, or pivot with values=")
    if frame.shape[1] == len(frame) + 1 and _same_labels(frame.iloc[:, 0], frame.columns[1:]):
        return frame.set_index(frame.columns[0]).rename_axis(None)  # read_csv without index_col
    return frame


def _lists_entries(frame: pd.DataFrame) -> bool:
    """Whether its header or its shape says that each row is an edge or a term."""
    if frame.columns.name or _same_labels(frame.index, frame.columns):
        return False
    if frames.heads_edges(frame.columns):
        return True
    is_numbered = frame.index.dtype.kind in "iu" and frame.columns.dtype.kind not in "iu"
    has_names = not all(kind.kind in "biuf" for kind in frame.infer_objects().dtypes)
    is_oblong = len(frame) != len(frame.columns)
    return (is_numbered or _is_unlabelled(frame.columns)) and (has_names or is_oblong)


def _matrix_frame(frame: pd.DataFrame, reading: Reading) -> Entries:
    pivot = reading.format == "pivot" or bool(frame.index.name and frame.columns.name)
    down = frame.index.tolist() if pivot or not _is_unlabelled(frame.index) else []
    across = frame.columns.tolist() if pivot or not _is_unlabelled(frame.columns) else []
    values = frames.numbers(frame, blank=bool(down and across))
    return frames.labelled_matrix(values, down, across, pivot)

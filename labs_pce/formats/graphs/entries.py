"""What every source is read into, and the way from there to a problem's matrix."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.limits import MAX_SEARCH_LENGTH

MAX_ENTRIES = 2_000_000
MAX_WEIGHT = 1e100  # Training squares sums of weights.
_agree = functools.partial(np.isclose, rtol=1e-9, atol=0)  # equal but for rounding


class Entries(NamedTuple):
    """Edges or terms. `rows` and `columns` hold the positions of their ends among the names."""

    names: Sequence[Any]
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    offset: float = 0.0
    parallel: bool = False  # The source itself says that repeated edges add up.

    def with_mirror(self) -> "Entries":
        """The whole symmetric matrix of which these are one triangle."""
        off = self.rows != self.columns
        listed = _pattern(_matrix(self, off))
        if listed.multiply(listed.T).nnz:
            raise InputError("it must list one triangle, but has both 'i j' and 'j i' for a pair")
        return self._replace(
            rows=np.concatenate([self.rows, self.columns[off]]),
            columns=np.concatenate([self.columns, self.rows[off]]),
            weights=np.concatenate([self.weights, self.weights[off]]),
        )

    def from_spins(self) -> "Entries":
        """The same energies from bits, by s = 2b - 1. An entry on the diagonal is a field."""
        _check_weights(self)
        size, coupled = len(self.names), self.rows != self.columns
        couplings, fields = self.weights[coupled], self.weights[~coupled]
        linear = np.bincount(self.rows[~coupled], 2 * fields, size).astype(float)
        for ends in (self.rows, self.columns):
            linear -= np.bincount(ends[coupled], 2 * couplings, size)
        return Entries(
            self.names,
            np.concatenate([self.rows[coupled], np.arange(size)]),
            np.concatenate([self.columns[coupled], np.arange(size)]),
            np.concatenate([4 * couplings, linear]),
            self.offset + float(couplings.sum() - fields.sum()),
        )


class Reading(NamedTuple):
    """What the user said about a source. None leaves a matter open."""

    format: str | None = None
    weight: Hashable = "weight"
    repeats: Literal["add", "once", None] = None
    ignore_case: Literal[True, False, None] = None
    comments: Literal[True, False, None] = None
    first_line: Literal["count", "edge", "header", None] = None
    first_index: int | None = None
    vartype: Literal["binary", "spin", None] = None
    offset: float | None = None
    offsets: Literal["add", "replace", None] = None
    maximise: Literal[True, False, None] = None


def doubt(question: str, keyword: str, *values: str) -> InputError:
    """A refusal that names the flag and the keyword that settle it. No `values` means a switch."""
    flag = keyword.replace("_", "-")
    opposite = "minimise" if keyword == "maximise" else f"no-{flag}"
    choices = " or ".join(values) or f"or --{opposite}"
    example = f'"{values[0]}"' if values else "True or False"
    return InputError(f"{question}; give --{flag} {choices} (in Python, {keyword}={example})")


def refuse_oversize(size: int, entries: int | np.integer = 0) -> None:
    if size > MAX_SEARCH_LENGTH:
        raise InputError(f"{size:,} variables are over the limit of {MAX_SEARCH_LENGTH:,}")
    if entries > MAX_ENTRIES:
        raise InputError(f"it is over the limit of {MAX_ENTRIES:,} edges or entries")


def matrix_entries(source: Any, names: Sequence[Hashable] = ()) -> Entries:
    """The entries of a dense or sparse square matrix that are not zero."""
    try:
        values: Any = source if sparse.issparse(source) else np.asarray(source)
        values = values.astype(float) if values.dtype == object and values.ndim else values
    except (TypeError, ValueError, OverflowError):
        raise InputError("a matrix must have rows of numbers, all of one length") from None
    if not values.ndim or values.dtype.kind not in "biuf":
        raise InputError(f"a matrix of real numbers cannot be made from {type(source).__name__}")
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"a matrix must be square, but its shape is {values.shape}")
    size = values.shape[0]
    filled = values.nnz if sparse.issparse(values) else np.count_nonzero(values)
    refuse_oversize(size, filled // 2)
    matrix = sparse.csr_array(values.astype(float) if values.dtype == np.float16 else values)
    listed = matrix.astype(float).tocoo()
    listed.eliminate_zeros()
    return Entries(list(names) or range(size), listed.row, listed.col, listed.data)


def adjacency(edges: Entries, reading: Reading) -> sparse.csr_array:
    """The symmetric matrix of the weights. Loops are left out, since no cut holds one."""
    if reading.weight is None:
        edges = edges._replace(weights=np.ones(len(edges.weights)))
    _check_weights(edges)
    rising, falling = edges.rows < edges.columns, edges.rows > edges.columns
    count = np.count_nonzero(rising) + np.count_nonzero(falling)
    if not count:
        raise InputError("there is no edge between two vertices")
    if not edges.weights.any():  # A multigraph's edges (u, v, key) come out so.
        raise InputError("every edge weighs 0; give --unweighted (in Python, weight=None)")
    forth, back = _matrix(edges, rising), _matrix(edges, falling).T.tocsr()
    pairs = (_pattern(forth) + _pattern(back)).nnz
    refuse_oversize(0, pairs)
    if pairs == count or (reading.repeats or ("add" if edges.parallel else None)) == "add":
        upper = forth + back
    elif forth.nnz == back.nnz == pairs == count / 2 and _agree(forth.data, back.data).all():
        upper = forth
    else:
        upper = _each_once(edges, reading)
    return upper + upper.T


def _each_once(edges: Entries, reading: Reading) -> sparse.csr_array:
    low, high = np.minimum(edges.rows, edges.columns), np.maximum(edges.rows, edges.columns)
    codes = low.astype(np.int64) * len(edges.names) + high
    _, firsts, pair = np.unique(codes, return_index=True, return_inverse=True)
    repeated = (firsts[pair] != np.arange(len(codes))) & (low != high)
    unequal = repeated & ~_agree(edges.weights, edges.weights[firsts[pair]])
    if reading.repeats is None or unequal.any():
        k = (unequal if unequal.any() else repeated).argmax()
        twice = f"the edge from {edges.names[low[k]]!r} to {edges.names[high[k]]!r} is repeated"
        if unequal.any():
            raise doubt(f"{twice} with another weight, so it is not symmetric", "repeats", "add")
        raise doubt(f"{twice}, but not all are once in each direction", "repeats", "once", "add")
    return _matrix(edges._replace(rows=low, columns=high), ~repeated & (low != high))


def quadratic_form(terms: Entries) -> sparse.csr_array:
    if not terms.names:
        raise InputError("there are no variables")
    _check_weights(terms)
    matrix = _matrix(terms, slice(None))
    if matrix.nnz > MAX_ENTRIES:
        refuse_oversize(0, ((_pattern(matrix) + _pattern(matrix).T).nnz + len(terms.names)) // 2)
    return matrix


def _check_weights(entries: Entries) -> None:
    refuse_oversize(len(entries.names))
    for k in np.flatnonzero(~(np.abs(entries.weights) <= MAX_WEIGHT))[:1]:
        u, v = entries.names[entries.rows[k]], entries.names[entries.columns[k]]
        raise InputError(
            f"the entry from {u!r} to {v!r} weighs {entries.weights[k]:g}; a weight must be "
            f"a finite number within ±{MAX_WEIGHT:g}, or training would overflow"
        )


def _matrix(entries: Entries, chosen: Any) -> sparse.csr_array:
    ends = entries.rows[chosen], entries.columns[chosen]
    return sparse.csr_array((entries.weights[chosen], ends), shape=(len(entries.names),) * 2)


def _pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    """True wherever there is an entry, even one that is 0."""
    return sparse.csr_array(
        (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape
    )

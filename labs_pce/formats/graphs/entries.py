"""The one form that every graph and QUBO passes through, and the rules that all sources share."""

import dataclasses
import re
import sys
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats.cells import number_readings
from labs_pce.formats.tables import TOTALS, column_name
from labs_pce.limits import MAX_SEARCH_LENGTH

MAX_ENTRIES = 2_000_000
LARGEST_TO_TRAIN = 1e150  # Training squares the weights.
_ROUNDING = 1e-9

END_COLUMN = re.compile(
    r"(source|target|from|to|src|dst|dest|destination|origin|tail|head|start|end)(node)?(id)?"
    r"|(node|vertex)(from|to|[12abijuv])?|[uvij]|v[12]|row|col|column"
)
_WEIGHT_COLUMN = re.compile(r"(edge)?weights?|w|wt|wij")
_INDEX_COLUMN = re.compile(r"|(edge)?(id|no)|index|edge|unnamed0")


class Entries(NamedTuple):
    """A graph's edges or a QUBO's terms, with their loops and repeats. Each counts once."""

    names: Sequence[Hashable]
    ends: np.ndarray  # two positions in `names` for each entry
    weights: np.ndarray
    offset: float = 0.0


@dataclasses.dataclass
class Reading:
    """What a source is called, and what was assumed or passed over in reading it."""

    name: str
    weight: Hashable = "weight"
    notes: list[str] = dataclasses.field(default_factory=list)
    # Whether any edge had the attribute `weight`, how many had not, and what numbers those had.
    weighed: bool = False
    unweighed: int = 0
    other_numbers: set[str] = dataclasses.field(default_factory=set)

    @property
    def names_a_weight(self) -> bool:
        return self.weight not in (None, "weight")

    def refuse_oversize(self, size: int, entries: int) -> None:
        if size > MAX_SEARCH_LENGTH:
            limit = f"{MAX_SEARCH_LENGTH:,}"
            raise InputError(f"{self.name} has {size:,} variables, over the limit of {limit}")
        if entries > MAX_ENTRIES:
            raise InputError(f"{self.name} is over the limit of {MAX_ENTRIES:,} edges or entries")

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(f"{self.name}: {note}", stacklevel=3)


# From entries to a problem's matrix.


def adjacency(edges: Entries, reading: Reading) -> sparse.csr_array:
    size = len(edges.names)
    weights = _chosen_weights(edges, reading)
    loops = edges.ends[:, 0] == edges.ends[:, 1]
    if loops.all():
        raise InputError(f"{reading.name} has no edge between two vertices")
    if loops.any():
        reading.notes.append(f"loops were dropped, since no cut holds one ({loops.sum()} in all)")
    edges = Entries(edges.names, edges.ends[~loops], weights[~loops])
    if not edges.weights.any():  # A multigraph's edges (u, v, key) come out so.
        reading.notes.append("every edge weighs 0; the third part of an edge is its weight")
    repeats = len(edges.ends) - _checked_pairs(edges, reading)
    listed = sparse.csr_array((edges.weights, tuple(edges.ends.T)), shape=(size, size))
    if repeats:
        if listed.nnz == len(edges.ends) == 2 * repeats and (listed != listed.T).nnz == 0:
            reading.notes.append("every edge is listed in both directions, and counts once")
            return listed
        reading.notes.append(f"the weights of repeated edges were added ({repeats} in all)")
    return listed + listed.T


def _chosen_weights(edges: Entries, reading: Reading) -> np.ndarray:
    if reading.weight is None:
        return np.ones(len(edges.weights))
    others = ", ".join(map(repr, sorted(reading.other_numbers - {"id", "key"})))[:200]
    if reading.names_a_weight and not reading.weighed:
        known = f"; it has {others}" if others else ""
        raise InputError(f"{reading.name} has no weights named {reading.weight!r}{known}")
    if reading.unweighed and (others or reading.names_a_weight):
        advice = f"; --weight (in Python, weight=) can name {others}" if others else ""
        reading.notes.append(
            f"an edge with no attribute named {reading.weight!r} weighs 1 "
            f"({reading.unweighed} in all){advice}"
        )
    return edges.weights


def quadratic_form(terms: Entries, reading: Reading) -> sparse.csr_array:
    size = len(terms.names)
    if not size:
        raise InputError(f"{reading.name} has no variables")
    _checked_pairs(terms, reading)
    return sparse.csr_array((terms.weights, tuple(terms.ends.T)), shape=(size, size))


def _checked_pairs(entries: Entries, reading: Reading) -> int:
    """How many pairs have an entry, once it is seen that all is within the limits."""
    reading.refuse_oversize(len(entries.names), 0)
    sizes = np.abs(entries.weights)
    if not sizes.max(initial=0) < LARGEST_TO_TRAIN:
        k = sizes.argmax()
        u, v = (entries.names[end] for end in entries.ends[k])
        heaviest = f"the entry from {u!r} to {v!r} weighs {entries.weights[k]:g}"
        if not sizes[k] < sys.float_info.max / (4 * len(sizes)):
            raise InputError(f"{reading.name}: {heaviest}, which is too large to add up")
        reading.notes.append(f"{heaviest}; scale the weights down, or training may overflow")
    pairs = count_pairs(entries.ends, ordered=False)
    reading.refuse_oversize(0, pairs)
    return pairs


def count_pairs(ends: np.ndarray, *, ordered: bool) -> int:
    """How many different pairs there are. Sorting is many times faster than numpy.unique."""
    i, j = ends.T if ordered else (np.minimum(*ends.T), np.maximum(*ends.T))
    codes = np.sort(i.astype(np.int64) * MAX_SEARCH_LENGTH + j)
    return int(np.count_nonzero(np.diff(codes, prepend=-1)))


# Conventions of QUBOs.


def from_one_triangle(terms: Entries, reading: Reading) -> Entries:
    """The terms of a symmetric matrix, of which only one triangle is listed."""
    if count_pairs(terms.ends, ordered=False) < count_pairs(terms.ends, ordered=True):
        raise InputError(
            f"{reading.name} has entries for both 'i j' and 'j i'; this layout lists only one, "
            "which counts twice"
        )
    i, j = terms.ends.T
    with np.errstate(over="ignore"):
        return terms._replace(weights=np.where(i == j, terms.weights, 2 * terms.weights))


def from_spins(terms: Entries) -> Entries:
    """The same energies from bits, by s = 2b - 1. An entry on the diagonal is a field."""
    size = len(terms.names)
    i, j = terms.ends.T
    coupled = i != j
    with np.errstate(over="ignore", invalid="ignore"):
        couplings, fields = terms.weights[coupled], terms.weights[~coupled]
        linear = np.bincount(i[~coupled], 2 * fields, size).astype(float)
        for end in (i, j):
            linear -= np.bincount(end[coupled], 2 * couplings, size)
        ends = np.vstack([terms.ends[coupled], np.arange(size).repeat(2).reshape(-1, 2)])
        offset = terms.offset + float(couplings.sum() - fields.sum())
        return Entries(terms.names, ends, np.concatenate([4 * couplings, linear]), offset)


# Matrices, and small tables that only look like them.


def matrix_entries(source: Any, reading: Reading, names: Sequence[Hashable] = ()) -> Entries:
    """The entries of a dense or sparse square matrix that are not zero."""
    name = reading.name
    try:
        values: Any = source if sparse.issparse(source) else np.asarray(source)
        values = values.astype(float) if values.dtype == object and values.ndim else values
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must have rows of numbers, all of one length") from None
    if values.ndim == 0:
        raise InputError(f"a problem cannot be made from {type(source).__name__}; give a matrix")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {values.dtype.name}")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.shape[0]:
        raise InputError(f"{name} must be square, but its shape is {values.shape}")
    filled = values.nnz if sparse.issparse(values) else np.count_nonzero(values)
    reading.refuse_oversize(values.shape[0], int(filled) // 2)  # Before any copy is made.
    matrix = sparse.csr_array(values.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix = matrix.tocoo()
    for k in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        place = f"[{matrix.row[k]}, {matrix.col[k]}]"
        raise InputError(f"{name} holds {matrix.data[k]} at {place}, not a finite number")
    ends = np.column_stack([matrix.row, matrix.col]).astype(int)
    return Entries(names or range(values.shape[0]), ends, matrix.data)


def undirected(matrix: Entries, reading: Reading, *, labelled: bool = False) -> Entries:
    """The edges of an adjacency matrix.

    Labels may come in any order, so under them a triangle is any table with no pair given twice.
    """
    i, j = matrix.ends.T
    if not ((i < j).any() and (i > j).any()):
        return matrix
    if labelled and count_pairs(matrix.ends, ordered=False) == len(i):
        return matrix
    square = sparse.csr_array((matrix.weights, (i, j)), shape=(len(matrix.names),) * 2)
    gap = abs(square - square.T).tocoo()
    if gap.max() > _ROUNDING * abs(square).max():
        u, v = (matrix.names[end[gap.data.argmax()]] for end in (gap.row, gap.col))
        advice = "; give edges as tuples, or under source and target" if gap.shape[0] < 4 else ""
        raise InputError(
            f"{reading.name} is neither symmetric nor triangular: "
            f"[{u}, {v}] differs from [{v}, {u}]{advice}"
        )
    return Entries(matrix.names, matrix.ends[i <= j], matrix.weights[i <= j])


def is_adjacency(table: np.ndarray) -> bool:
    """Whether a square table is a graph's matrix in every respect, which no edge list is."""
    return not table.diagonal().any() and has_a_matrix_form(table)


def has_a_matrix_form(table: np.ndarray) -> bool:
    """Whether a square table is triangular, or symmetric but for rounding."""
    with np.errstate(all="ignore"):
        symmetric = np.abs(table - table.T).max() <= _ROUNDING * np.abs(table).max()
    return bool(symmetric or not np.triu(table, 1).any() or not np.tril(table, -1).any())


def doubt_three_terms(table: np.ndarray, reading: Reading, way_in: str) -> None:
    """Three terms 'i j q' look like a 3 by 3 matrix. Speak up wherever they could be."""
    if table.shape != (3, 3) or not np.isfinite(table).all():
        return
    pairs = table[:, :2]
    if (pairs < 0).any() or (pairs % 1).any() or len(set(map(tuple, pairs))) < 3:
        return
    # Programs write the terms of one triangle, and number the variables from 0 or 1 with no gap.
    numbers, (i, j) = np.unique(pairs), pairs.T
    no_gap = numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers)
    like_terms = no_gap and ((i <= j).all() or (i >= j).all())
    like_matrix = has_a_matrix_form(table)
    if like_terms and not like_matrix:
        raise InputError(f"{reading.name} could be a matrix, or three entries 'i j q'; {way_in}")
    if like_terms or not like_matrix:
        reading.notes.append(f"this was read as a matrix, not as three entries 'i j q'; {way_in}")


def counts(labels: Sequence[object]) -> bool:
    """Whether these only number the rows or columns, as pandas does from 0 and R from 1."""
    written = list(map(str, labels))
    return any(written == [str(i) for i in range(first, first + len(labels))] for first in (0, 1))


def by_position(table: np.ndarray, names: Sequence[Hashable], reading: Reading) -> Entries:
    """The entries of a square table that has these labels on one side, or none."""
    _refuse_repeats(names, reading)
    entries = matrix_entries(table, reading, names)
    # Moving the columns alone spoils a symmetric or triangular matrix, and leaves no other trace.
    if not counts(names) and not has_a_matrix_form(table):
        reading.notes.append(
            "the rows were taken to be in the order of the columns, though the matrix is then "
            "neither symmetric nor triangular; the same labels on both sides would settle it"
        )
    return entries


def _refuse_repeats(labels: Sequence[Hashable], reading: Reading) -> None:
    for label, times in Counter(labels).most_common(1):
        if times > 1:
            raise InputError(f"{reading.name} has the label {label!r:.60} twice")


def aligned(
    table: np.ndarray, rows: Sequence[Hashable], columns: Sequence[Hashable], reading: Reading
) -> Entries:
    """The entries of a table by its labels, which need not be the same down and across."""
    _refuse_repeats(rows, reading)
    _refuse_repeats(columns, reading)
    for label in set(rows) ^ set(columns):
        if TOTALS.fullmatch(str(label)):
            raise InputError(f"{reading.name} is no square matrix; remove its {label!r}")
    names = list(columns) if set(rows) == set(columns) else in_order([*rows, *columns])
    reading.refuse_oversize(len(names), int(np.count_nonzero(table)) // 2)
    position = {name: index for index, name in enumerate(names)}
    down, across = (np.array([position[x] for x in labels], int) for labels in (rows, columns))
    i, j = np.nonzero(table)
    return Entries(names, np.column_stack([down[i], across[j]]), table[i, j])


# Names and headings.


def in_order(names: Iterable[Any]) -> list[Any]:
    """Each name once: whole numbers in rising order, and others in order of appearance."""
    listed = list(dict.fromkeys(names))
    return sorted(listed) if all(isinstance(name, Integral) for name in listed) else listed


def doubt_spellings(names: Sequence[Hashable], reading: Reading) -> None:
    """A list of edges declares no vertices, so a slip of the hand makes a new one."""
    spellings: dict[str, str] = {}
    for name in (name for name in names if isinstance(name, str)):
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (first := spellings.setdefault(plain, name)) != name:
            reading.notes.append(
                f"{first[:40]!r} and {name[:40]!r} are two vertices, "
                "though their spelling differs only in letter case, spaces or a full stop"
            )
            return


def heading(cell: object) -> str:
    return re.sub(r"[\W_]", "", column_name(str(cell)))


def names_ends(cells: Sequence[str]) -> bool:
    """Whether this is a header such as `source,target`, and not a title or an edge."""
    ends = sum(bool(END_COLUMN.fullmatch(heading(cell))) for cell in cells)
    is_from_r = list(cells[:4]) == ["V1", "V2", "V3", "V4"]  # R names any matrix's columns so.
    return ends == 2 and not is_from_r and not any(map(number_readings, cells))


def heads_edges(cells: Sequence[str]) -> bool:
    """Whether a line that is known to be a header is that of edges, and not a matrix's labels."""
    return names_ends(cells) or "weight" in map(heading, cells)


def edge_columns(
    header: Sequence[object], has_numbers: Callable[[int], bool], reading: Reading
) -> list[int]:
    """Which columns hold the two ends and, if there is one, the weight."""
    headings = list(map(heading, header))
    columns = [i for i, name in enumerate(headings) if not _INDEX_COLUMN.fullmatch(name)]
    named = [i for i in columns if _WEIGHT_COLUMN.fullmatch(headings[i])]
    ends = [i for i in columns if END_COLUMN.fullmatch(headings[i])]
    if reading.names_a_weight:
        named = [i for i, name in enumerate(headings) if name == heading(reading.weight)]
        if not named:
            known = ", ".join(map(str, header))[:200]
            raise InputError(f"no column is named {reading.weight!r}; there are {known}")
        reading.weighed = True
    if len(ends) != 2:
        ends = [i for i in columns if i not in named][:2]
    others = [i for i in columns if i not in ends + named]
    weights = [] if reading.weight is None else named or list(filter(has_numbers, others))
    if len(ends) < 2 or len(weights) > 1:
        raise InputError(
            "name the columns source, target and, if there is one, weight; "
            "or give the weights' column as --weight (in Python, weight=)"
        )
    for i in others if reading.weight == "weight" else []:
        fate = "gives the weights" if i in weights else "was passed over"
        reading.notes.append(f"the column {headings[i][:40]!r} {fate}")
    return ends + weights

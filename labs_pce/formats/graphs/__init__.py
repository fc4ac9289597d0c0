"""MaxCut and QUBO problems from users' objects and files. Every source first becomes `Entries`.

`objects` takes what is in memory, and `named` takes files. `plain` reads rows of cells from a
`sheet`, and `frames` holds the rules that both share. A doubt is a refusal that names its keyword.
"""

import os
from collections.abc import Hashable
from typing import Any, Literal, get_args, get_origin, get_type_hints

from labs_pce.errors import InputError
from labs_pce.formats.documents import inside
from labs_pce.formats.graphs import named, objects
from labs_pce.formats.graphs.entries import MAX_WEIGHT, Reading, adjacency, doubt, quadratic_form
from labs_pce.limits import one_of, real_number, whole_number
from labs_pce.problem.quadratic import MaxCut, Qubo, new_maxcut


def maxcut(
    source: Any,
    *,
    format: str | None = None,
    weight: Hashable = "weight",
    repeats: Literal["add", "once"] | None = None,
    ignore_case: bool | None = None,
    comments: bool | None = None,
    first_line: Literal["count", "edge", "header"] | None = None,
    first_index: Literal[0, 1] | None = None,
    loss: str = "annealed",
    choose: int | None = None,
) -> MaxCut:
    """The problem of splitting a graph's vertices in two so as to cut the most weight.

    Loops are dropped, since no cut holds one. A graph that lists every edge once in each direction
    counts each once. A doubt that could change the cut is refused, and its keyword named.

    Parameters
    ----------
    source
        A networkx or rustworkx graph; a list, dict or DataFrame of edges; an adjacency matrix,
        symmetric or triangular; or the path of a file, which may be compressed: G-set, DIMACS,
        GML, GraphML, Matrix Market, ``.npz``, an adjacency list, an edge list or a matrix.
    format
        ``"edges"``, ``"matrix"`` or ``"pivot"``; for a file also ``"gset"``, ``"dimacs"``,
        ``"adjlist"``, ``"gml"``, ``"graphml"`` or ``"mtx"``.
    weight
        The name of the edges' attribute or column that holds their weights. With None, every edge
        weighs 1.
    repeats
        Whether repeated edges ``"add"`` their weights, or count ``"once"``.
    ignore_case
        Whether names in a list of edges that differ only in letter case are one vertex.
    comments
        Whether a file's line such as ``#tea,milk`` is a comment, and not an edge.
    first_line
        What a file's first line is, if it can be read in two ways: the ``"count"`` of vertices
        and edges, an ``"edge"``, or a ``"header"`` of column names.
    first_index
        The number of a file's first vertex, 0 or 1. Every number from there to the largest is
        then a vertex, even if it has no edge.
    loss
        ``"annealed"``, or ``"paper"`` for the loss of the first PCE paper.
    choose
        Exactly so many vertices are on the + side, in every answer and with no penalty.

    Returns
    -------
    MaxCut
        A problem for `solve` and `Model`. Its ``names`` are the vertices, in the order of the
        signs. The energy is minus the weight of the cut.

    Examples
    --------
    >>> import labs_pce
    >>> roads = labs_pce.maxcut([("Ayr", "Ely", 2), ("Ely", "Rye", 3)])
    >>> list(roads.names)
    ['Ayr', 'Ely', 'Rye']
    >>> roads.energy([1, -1, 1])
    -5
    """
    if first_index is not None:
        whole_number("first_index", first_index, 0, 1)
    if not isinstance(weight, str | int | None):
        raise InputError(f"weight must name an attribute or a column, not {weight!r:.60}")
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and (first_line, first_index, comments) != (None, None, None):
        raise InputError("first_line, first_index and comments are for a file")
    reading = Reading(format, weight, repeats, ignore_case, comments, first_line, first_index)
    _check(reading, named.GRAPH_FORMATS if is_file else ("edges", "matrix", "pivot"))
    with inside(str(source) if is_file else "the graph"):
        edges = (named if is_file else objects).graph(source, reading)
        matrix = adjacency(edges, reading)
    return new_maxcut(matrix, list(edges.names), loss).choosing(choose)


def qubo(
    source: Any,
    *,
    format: str | None = None,
    vartype: Literal["binary", "spin"] | None = None,
    offset: float | None = None,
    offsets: Literal["add", "replace"] | None = None,
    maximise: bool | None = None,
    choose: int | None = None,
) -> Qubo:
    """The problem of minimising ``b @ Q @ b + offset`` over bits b, with b = 1 where the sign is +.

    Parameters
    ----------
    source
        The square matrix Q, dense, sparse or a DataFrame; a dict ``{(i, j): q}``, or the pair
        ``(dict, offset)``; a dimod model; or the path of a file, which may be compressed: QOBLIB's
        ``.qs``, qbsolv's layout, dimod's COO, Matrix Market, ``.npz`` or a matrix.
    format
        ``"matrix"`` or ``"pivot"``; for a file also ``"qs"``, ``"qbsolv"``, ``"coo"`` or ``"mtx"``.
    vartype
        What the variables of a COO file are, if it does not say.
    offset
        A constant in the objective.
    offsets
        If the source states an offset too, whether to ``"add"`` yours to it or ``"replace"`` it.
    maximise
        Seek the largest objective. The energy is then minus the objective. A file that leaves the
        sense in doubt needs True or False.
    choose
        Exactly so many bits are 1, in every answer and with no penalty.

    Returns
    -------
    Qubo
        A problem for `solve` and `Model`. Its ``names`` are the variables, in the order of the
        signs.

    Examples
    --------
    >>> import labs_pce
    >>> either = labs_pce.qubo([[-1, 2], [0, -1]], offset=1)
    >>> either.energy([1, -1]), either.energy([1, 1])
    (0, 1)
    >>> gain = labs_pce.qubo({("tea", "tea"): 2, ("tea", "milk"): 1}, maximise=True)
    >>> gain.names, gain.energy([1, 1])
    (('tea', 'milk'), -3)
    """
    if offset is not None:
        offset = real_number("offset", offset, -MAX_WEIGHT, MAX_WEIGHT)
    is_file = isinstance(source, str | os.PathLike)
    reading = Reading(format, vartype=vartype, offset=offset, offsets=offsets, maximise=maximise)
    _check(reading, named.QUBO_FORMATS if is_file else ("matrix", "pivot"))
    with inside(str(source) if is_file else "the QUBO"):
        if vartype and not is_file:
            raise InputError("vartype is for a COO file; give spins as a dimod model")
        terms = (named if is_file else objects).qubo(source, reading)
        stated = real_number("its offset", terms.offset, -MAX_WEIGHT, MAX_WEIGHT)
        if offset and stated and not offsets:
            raise doubt(f"it has an offset of its own, {stated:g}", "offsets", "add", "replace")
        matrix = quadratic_form(terms)
    total = (offset or 0.0) + (0.0 if offsets == "replace" else stated)
    return Qubo(matrix, total, terms.names, bool(maximise)).choosing(choose)


def _check(reading: Reading, formats: tuple[str, ...]) -> None:
    """Refuse a keyword that is not among the choices of its annotation."""
    if reading.format is not None:
        one_of("format", reading.format, formats)
    for name, kind in get_type_hints(Reading).items():
        value, choices = getattr(reading, name), get_args(kind)
        if get_origin(kind) is Literal and not (isinstance(value, Hashable) and value in choices):
            wanted = " or ".join(map(repr, choices[:-1]))
            raise InputError(f"{name} must be {wanted}, not {value!r:.60}")

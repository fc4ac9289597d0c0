"""MaxCut and QUBO problems from users' objects and files. Every source first becomes `Entries`.

`objects` takes what is in memory. `named` knows a format by its marks, and hands it to the library
that owns it. `plain` reads the rest, from the cells of a `sheet`, if it can account for them all.
"""

import os
import sys
from collections.abc import Hashable
from typing import Any, Literal

from labs_pce.errors import InputError
from labs_pce.formats.graphs import named, objects
from labs_pce.formats.graphs.entries import Reading, adjacency, quadratic_form
from labs_pce.limits import one_of, real_number, whole_number
from labs_pce.problem.quadratic import MaxCut, Qubo, new_maxcut


def maxcut(
    source: Any,
    *,
    weight: Hashable = "weight",
    first_line: Literal["count", "edge", "header"] | None = None,
    first_index: Literal[0, 1] | None = None,
    loss: str = "annealed",
    choose: int | None = None,
) -> MaxCut:
    """The problem of splitting a graph's vertices in two so as to cut the most weight.

    Loops are dropped, since no cut holds one. Repeated edges add their weights, but a graph that
    lists every edge once in each direction counts each once. A warning reports either.

    Parameters
    ----------
    source
        A networkx or rustworkx graph; a list, dict or DataFrame of edges; an adjacency matrix,
        symmetric or triangular; or the path of a file, which may be compressed: G-set, DIMACS,
        GML, GraphML, Matrix Market, ``.npz``, an adjacency list, an edge list or a matrix.
    weight
        The name of the edges' attribute or column that holds their weights. With None, every edge
        weighs 1.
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
    if first_line is not None:
        one_of("first_line", first_line, ("count", "edge", "header"))
    if first_index is not None:
        whole_number("first_index", first_index, 0, 1)
    if not isinstance(weight, str | int | None):
        raise InputError(f"weight must name an attribute or a column, not {weight!r:.60}")
    if isinstance(source, str | os.PathLike):
        reading = Reading(str(source), weight)
        edges = named.graph(source, reading, first_line, first_index)
    elif first_line is not None or first_index is not None:
        raise InputError("first_line and first_index are for a file, not for a graph or matrix")
    else:
        reading = Reading("the graph", weight)
        edges = objects.graph(source, reading)
    problem = new_maxcut(adjacency(edges, reading), list(edges.names), loss)
    reading.warn()
    return problem.choosing(choose)


def qubo(
    source: Any, *, offset: float = 0.0, maximise: bool = False, choose: int | None = None
) -> Qubo:
    """The problem of minimising ``b @ Q @ b + offset`` over bits b, with b = 1 where the sign is +.

    Parameters
    ----------
    source
        The square matrix Q, dense, sparse or a DataFrame; a dict ``{(i, j): q}``, or the pair
        ``(dict, offset)``; a dimod model; or the path of a file, which may be compressed: QOBLIB's
        ``.qs``, qbsolv's layout, dimod's COO, Matrix Market, ``.npz`` or a matrix.
    offset
        A constant in the objective. It is added to any that the source states.
    maximise
        Seek the largest objective. The energy is then minus the objective.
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
    offset = real_number("offset", offset, -sys.float_info.max)
    if not objects.is_truth(maximise):
        raise InputError(f"maximise must be True or False, not {maximise!r:.60}")
    if isinstance(source, str | os.PathLike):
        reading = Reading(str(source))
        terms = named.qubo(source, reading, offset, maximise)
    else:
        reading = Reading("the QUBO")
        terms = objects.qubo(source, reading)
    offset = real_number("offset", offset + terms.offset, -sys.float_info.max)
    problem = Qubo(quadratic_form(terms, reading), offset, terms.names, bool(maximise))
    reading.warn()
    return problem.choosing(choose)

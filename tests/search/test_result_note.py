"""A printed result says when local search did most of the work."""

from dataclasses import replace

import networkx as nx
import pytest

from labs_pce import maxcut, solve


@pytest.mark.parametrize(("evaluations", "is_said"), [(1, True), (2, True), (2000, False)])
def test_the_note_compares_the_gains_of_training_and_local_search(evaluations, is_said):
    graph = maxcut(nx.gnp_random_graph(60, 0.2, seed=4))
    untrained = solve(graph, seed=1, max_evaluations=1, polish=False).energy
    result = solve(graph, seed=1, max_evaluations=evaluations)
    assert (result.raw_energy - result.energy > untrained - result.raw_energy) == is_said
    for shown in (repr(result), result._repr_html_()):
        assert ("local search did most of the work" in shown) == is_said
        assert (f"began at {untrained}" in shown) == is_said


@pytest.mark.parametrize(("raw", "is_said"), [(201, True), (199, False)])
def test_under_large_penalties_it_is_enough_to_halve_the_energy(raw, is_said):
    result = solve(maxcut(nx.path_graph(5)), seed=1, max_evaluations=1)
    first = replace(result.improvements[0], energy=1e9, raw_energy=None)
    last = replace(first, energy=100, raw_energy=raw)
    shown = repr(replace(result, energy=100, improvements=(first, last)))
    assert ("local search did most of the work" in shown) == is_said

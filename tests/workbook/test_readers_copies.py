"""What the notebooks of every release ask of `labs_pce.workbook`. These lists only grow."""

import inspect

import pytest

from labs_pce import workbook as wb
from labs_pce.plots import figures

CALLS = {
    "best_energies": "preset seed slides starts",
    "bit_flipper": "",
    "check_answer": "hint tolerance",
    "circuit_diagram": "",
    "correlators_on_tanh": "",
    "descend": "beta optimizer seed slides tolerance",
    "live_training": "preset seed steps",
    "measured_correlators": "",
    "play": "alpha",
    "side_by_side": "columns height",
    "sidelobes": "",
    "stored_difference": "lengths unit",
    "stored_figure": "",
    "stored_runs": "",
    "stored_table": "",
    "time_to_solution": "by_parity lengths level published unit",
    "unbiased_classes": "",
    "use_style": "",
}
FIGURES = """alpha bases beta bit-errors crossover depth depth-against-qubits large-n loss-errors
noisy-training pauli-sets qaoa records shots two-body-depth"""
TABLES = "bases bases-levels bases-ranges claims every-size noisy-training odd-sizes"


@pytest.mark.parametrize("name", CALLS)
def test_a_function_still_takes_its_keywords(name):
    # It raises TypeError for a keyword that is not taken.
    inspect.signature(getattr(wb, name)).bind_partial(**dict.fromkeys(CALLS[name].split()))


def test_the_names_and_the_stored_data_are_still_there():
    assert {*CALLS, "PAPER_SIZES", "hardware"} <= set(wb.__all__)
    assert set(FIGURES.split()) <= figures.FIGURES.keys()
    assert set(TABLES.split()) <= figures.TABLES.keys()

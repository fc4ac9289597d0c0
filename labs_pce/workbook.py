"""All that the notebooks use besides the top-level names. docs/workbook.md describes each.

Readers keep their copies of the notebooks, so the names in `__all__` are public API. Each is
imported when first used.
"""

import ast
import sys
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from labs_pce._package import lazy_names

if TYPE_CHECKING:
    from labs_pce import hardware
    from labs_pce.pce.words import unbiased_classes
    from labs_pce.plots.figures import (
        circuit_diagram,
        correlators_on_tanh,
        side_by_side,
        sidelobes,
        stored_figure,
        stored_table,
        use_style,
    )
    from labs_pce.plots.hardware_figures import measured_correlators
    from labs_pce.plots.study_figures import time_to_solution
    from labs_pce.plots.widgets import bit_flipper, live_training, play
    from labs_pce.studies.paper.published import PAPER_SIZES
    from labs_pce.studies.paper.stored import stored_difference, stored_runs
    from labs_pce.studies.run.tuning import best_energies, descend
else:
    __getattr__, __dir__ = lazy_names(__name__, __file__)

__all__ = [
    "PAPER_SIZES",
    "best_energies",
    "bit_flipper",
    "check_answer",
    "circuit_diagram",
    "correlators_on_tanh",
    "descend",
    "hardware",
    "live_training",
    "measured_correlators",
    "play",
    "side_by_side",
    "sidelobes",
    "stored_difference",
    "stored_figure",
    "stored_runs",
    "stored_table",
    "time_to_solution",
    "unbiased_classes",
    "use_style",
]


def check_answer(cases: Mapping[str, Any], *, hint: str = "", tolerance: float = 1e-6) -> None:
    """Say whether the answer to an exercise is right. A missing or wrong one raises nothing.

    Parameters
    ----------
    cases : dict
        Python expressions, each with the value that it should have. They are evaluated among the
        caller's global names, where the reader has defined the answer.
    hint : str, optional
        Shown after a wrong answer.
    tolerance : float, optional
        How far a number may be from the right one.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> wb.check_answer({"double(4)": 8})
    Nothing to check yet. Define double in the cell above, run it, and then run this one.
    >>> def double(n):
    ...     return n + 2
    >>> wb.check_answer({"double(2)": 4, "double(4)": 8}, hint="Multiply.")
    Not yet: double(4) gives 6, and should give 8.
    Hint: Multiply.
    """
    names = sys._getframe(1).f_globals
    for expression, expected in cases.items():
        try:
            value = eval(expression, names)
        except Exception as error:
            if isinstance(error, NameError) and error.name in _names_in(expression):
                print(
                    f"Nothing to check yet. Define {error.name} in the cell above, run it, "
                    "and then run this one."
                )
                return
            fault = f"stops with {type(error).__name__}: {error}"
        else:
            if _agree(value, expected, tolerance):
                continue
            fault = f"gives {_brief(value)}, and should give {_brief(expected)}."
            if value is None:
                fault += " Is a return missing?"
        print(f"Not yet: {expression} {fault}")
        if hint:
            print(f"Hint: {hint}")
        return
    print("Right! Your answer passes every check.")


def _names_in(expression: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(expression)) if isinstance(node, ast.Name)}


def _agree(value: Any, expected: Any, tolerance: float) -> bool:
    try:
        if np.shape(value) != np.shape(expected):
            return False
        if np.asarray(expected).dtype.kind in "iufc":
            return np.allclose(value, expected, rtol=0, atol=tolerance)
        return np.array_equal(value, expected)
    except (TypeError, ValueError):
        return False


def _brief(value: Any) -> str:
    with np.printoptions(precision=4, threshold=8, suppress=True):
        return textwrap.shorten(f"{value:.6g}" if isinstance(value, float) else str(value), 120)

"""Tells a reader whether the answer to an exercise is right, and never what the right one is."""

import re
import sys
from collections.abc import Mapping
from typing import Any

from labs_pce.limits import one_of
from labs_pce.workbook.exercises import EXERCISES, WrongAnswerError, expect


def check_answer(
    cases: str | Mapping[str, Any], *, hint: str = "", tolerance: float = 1e-6
) -> None:
    """Say whether the answer to an exercise is right. A missing or wrong one raises nothing.

    The answer is looked for among the caller's global names.

    Parameters
    ----------
    cases : str or dict
        The name of one of the workbook's exercises, which brings its own data and hint. For an
        exercise of your own, Python expressions, each with the value that it should have.
    hint : str, optional
        Shown after a wrong answer.
    tolerance : float, optional
        How far the value of an expression may be from the right one.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> wb.check_answer("mean_energy")
    Nothing to check yet. Define mean_energy in the cell above, run it, and then run this one.
    >>> def double(n):
    ...     return n + 2
    >>> wb.check_answer({"double(2)": 4, "double(4)": 8}, hint="Multiply.")
    Not yet: double(4) gives 6.
    Hint: Multiply.
    """
    names = sys._getframe(1).f_globals
    own = cases if isinstance(cases, Mapping) else {}
    exercise = None if own else EXERCISES[one_of("exercise", str(cases), EXERCISES)]
    asked = exercise.answers if exercise else re.findall(r"\w+", " ".join(own))
    try:
        if exercise:
            hint = hint or exercise.hint
            exercise.check(*(eval(name, names) for name in asked))
        for expression, right in own.items():
            expect(expression, eval(expression, names), right, tolerance)
    except Exception as error:  # The reader's code may raise anything.
        if isinstance(error, NameError) and error.name in asked:
            print(
                f"Nothing to check yet. Define {error.name} in the cell above, run it, "
                "and then run this one."
            )
            return
        crash = f"on the check's own data, your answer stops with {type(error).__name__}: {error}"
        print(f"Not yet: {error if isinstance(error, WrongAnswerError) else crash}")
        if hint:
            print(f"Hint: {hint}")
    else:
        print("Right! Your answer passes every check.")

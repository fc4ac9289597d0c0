"""Tells a reader whether the answer to an exercise is right, and never what the right one is."""

import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.workbook.exercises import EXERCISES, WrongAnswerError, brief, expect


class _NoAnswerError(Exception):
    """Holds the name that the reader has yet to define."""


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
    try:
        if isinstance(cases, str):
            exercise = EXERCISES[one_of("exercise", cases, EXERCISES)]
            hint = hint or exercise.hint
            answers = [_answer(name, names) for name in exercise.answers]
            with _as_wrong_answer(cases):
                exercise.check(*answers)
        elif isinstance(cases, Mapping) and cases:
            for expression, right in cases.items():
                expect(expression, _value(expression, names), right, tolerance)
        else:
            raise InputError(
                "cases must be an exercise's name, or a dict of expressions and values"
            )
    except _NoAnswerError as name:
        print(
            f"Nothing to check yet. Define {name} in the cell above, run it, and then run this one."
        )
    except WrongAnswerError as fault:
        print(f"Not yet: {fault}")
        if hint:
            print(f"Hint: {hint}")
    else:
        print("Right! Your answer passes every check.")


def _answer(name: str, names: dict[str, Any]) -> Any:
    if name not in names:
        raise _NoAnswerError(name)
    answer = names[name]

    def tried(*given: Any) -> Any:
        """A check brings data that the reader cannot see, so an error must say what it was."""
        plain = (np.ndarray, list, int, float)
        shown = (brief(each) if isinstance(each, plain) else "…" for each in given)
        with _as_wrong_answer(f"{name}({', '.join(shown)})"):
            return answer(*given)

    return tried if callable(answer) else answer


def _value(expression: str, names: dict[str, Any]) -> Any:
    with _as_wrong_answer(expression):
        try:
            return eval(expression, names)
        except NameError as error:
            if error.name in re.findall(r"\w+", expression):
                raise _NoAnswerError(error.name) from error
            raise


@contextlib.contextmanager
def _as_wrong_answer(trial: str) -> Iterator[None]:
    """Report any error in the reader's code as a wrong answer."""
    try:
        yield
    except (WrongAnswerError, _NoAnswerError):
        raise
    except Exception as error:
        raise WrongAnswerError(f"{trial} stops with {type(error).__name__}: {error}") from error

"""What each exercise of the workbook must do, notebook by notebook.

A check sees the reader's answer and nothing else of the notebook, so no edit there can upset it.
Released notebooks ask for a check by name, so a name and what it asks for must not change.
"""

import inspect
import itertools
import math
import textwrap
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pennylane as qml

import labs_pce
from labs_pce.workbook.descents import best_energies

Check = Callable[..., None]
Answer = Callable[..., Any]


class WrongAnswerError(Exception):
    """Says what the answer did, and not what it should have done."""


class Exercise(NamedTuple):
    check: Check
    answers: tuple[str, ...]
    hint: str


EXERCISES: dict[str, Exercise] = {}


def exercise(hint: str) -> Callable[[Check], Check]:
    """Add a check. Its parameters are the names to be defined, and the first names the exercise."""

    def add(check: Check) -> Check:
        answers = tuple(inspect.signature(check).parameters)
        EXERCISES[answers[0]] = Exercise(check, answers, hint)
        return check

    return add


def expect(trial: str, value: Any, right: Any, tolerance: float = 1e-6) -> None:
    expect_shape(trial, value, np.shape(right))
    if np.asarray(right).dtype.kind in "iufc":
        agree = np.allclose(value, right, rtol=0, atol=tolerance)
    else:
        agree = np.array_equal(value, right)
    if not agree:
        raise WrongAnswerError(f"{trial} gives {brief(value)}.")


def expect_shape(trial: str, value: Any, shape: tuple[int, ...]) -> None:
    if value is None:
        raise WrongAnswerError(f"{trial} gives None. Is a return missing?")
    if np.shape(value) != shape:
        raise WrongAnswerError(f"{trial} has the shape {np.shape(value)}, and should have {shape}.")


def expect_gradient(function: Answer, size: int) -> None:
    try:
        labs_pce.Problem(size, function)
    except labs_pce.InputError as error:
        raise WrongAnswerError("its values are right, but PennyLane finds no gradient.") from error


def brief(value: Any) -> str:
    with np.printoptions(precision=4, threshold=8, suppress=True):
        return textwrap.shorten(f"{value:.6g}" if isinstance(value, float) else str(value), 120)


# Notebook 1


@exercise("What is the energy of a Barker sequence of length n? Compare with all_energies(n).")
def _barker_lengths(has_barker: Answer) -> None:
    # 17 is the first prime that has none.
    for n in (*range(2, 15), 17):
        expect(f"has_barker({n})", has_barker(n), n in (2, 3, 4, 5, 7, 11, 13))


@exercise("Multiply out the square of one sidelobe. Which of its terms average to zero?")
def _tossing_coins(mean_energy: Answer) -> None:
    # One sign at a time, so that brute force shows itself before it can fill the memory.
    slow = 0
    for n in (*range(2, 41), 1001):
        began = time.thread_time()
        expect(f"mean_energy({n})", mean_energy(n), math.comb(n, 2))
        slow = slow + 1 if time.thread_time() - began > 0.03 else 0
        if slow == 2:
            raise WrongAnswerError(
                f"mean_energy is already slow at n = {n}. A formula would answer at once."
            )


@exercise(
    "Choose the first (n + 1) // 2 signs freely. Mirror all but the last, with signs - + - +."
)
def _skew_symmetry(best_skew_energy: Answer) -> None:
    for n, least in {7: 3, 13: 6, 17: 32, 19: 33, 21: 26}.items():
        expect(f"best_skew_energy({n})", best_skew_energy(n), least)


# Notebook 2

_ANTICOMMUTING = ("XI", "YI", "ZX", "ZY", "ZZ")


@exercise(
    "Which state gave the strength of exercise 1? np.linalg.eigh gives columns, the top last."
)
def _shared_budget(fairest_state: Answer) -> None:
    for x, words in (([1, 1, -1], ("X", "Y", "Z")), ([-1, 1, 1, -1, 1], _ANTICOMMUTING)):
        trial = f"fairest_state({x}, {list(words)})"
        state = fairest_state(np.array(x), list(words))
        expect_shape(trial, state, (2 ** len(words[0]),))
        expect(f"the length of {trial}", np.linalg.norm(state), 1)
        wires = range(len(words[0]))
        matrices = (qml.pauli.string_to_pauli_word(word).matrix(wires) for word in words)
        held = np.array([np.vdot(state, matrix @ state).real for matrix in matrices])
        expect(f"reading the correlators of {trial}", held, x / np.sqrt(len(x)), 1e-4)


@exercise("Add up the signed matrices, and see np.linalg.eigvalsh. A mean divides by len(words).")
def _favourites(strength: Answer) -> None:
    for x, words, largest in (
        ([1, 1, 1], ("ZI", "IZ", "ZZ"), 1),
        ([1, 1, -1], ("ZI", "IZ", "ZZ"), 1 / 3),
        ([-1, 1, 1, -1, 1], _ANTICOMMUTING, 5**-0.5),
    ):
        expect(f"strength({x}, {list(words)})", strength(np.array(x), list(words)), largest, 1e-3)


@exercise("MS gate number b acts on wires layer + 2b and layer + 2b + 1, both modulo n.")
def _wider_wall(wide_brickwork: Answer) -> None:
    for n in (4, 6, 8):
        angles = np.random.default_rng(n).uniform(-np.pi, np.pi, (5, 5 * n // 2))
        gates = qml.tape.make_qscript(wide_brickwork)(angles.copy(), n).operations
        if {wire for gate in gates for wire in gate.wires} != set(range(n)):
            raise WrongAnswerError(f"for n = {n}, the gates are not on wires 0 to {n - 1}.")
        tape = qml.tape.QuantumScript(gates, [qml.state()])
        (state,) = qml.execute([tape], qml.device("default.qubit", wires=n))
        right = labs_pce.Model(15, qubits=n, depth=5).state(angles.ravel())
        if not np.isclose(abs(np.vdot(state, right)), 1):
            raise WrongAnswerError(
                f"for n = {n}, five layers make another state than the package's."
            )


# Notebook 3


@exercise("In each sidelobe, y[i] appears up to twice: with y[i + shift] and with y[i - shift].")
def _chain_rule(slopes: Answer) -> None:
    for y, beta in (([0.5, -1.0, 0.2], 0), ([0.9, 0.3, -0.4, 0.7, -0.8, 0.1], 15)):
        right = labs_pce.soft_energy(y, gradient=True)[1] - 2 * beta * np.array(y)
        expect(f"slopes({y}, {beta})", slopes(np.array(y), beta), right)


@exercise(
    "Each step, unpack loss, gradient = loss_and_gradient(point). Scale the old velocity alone, "
    "subtract the gradient's share, and only then add the velocity to the point."
)
def _momentum(heavy_ball: Answer) -> None:
    steepness, visited = np.array([1000.0, 100.0]), []

    def bowl(point: Any) -> tuple[float, Any]:
        visited.append(np.array(point))
        if len(visited) > 1000:
            raise WrongAnswerError("heavy_ball is still going after 1,000 steps.")
        return steepness @ point**2 / 2, steepness * point

    with np.errstate(all="ignore"):  # A wrong rule may run away.
        heavy_ball(bowl, np.array([1.0, -2.0]))
    expect("counting the calls of loss_and_gradient", len(visited), 60)
    point, velocity = np.array([1.0, -2.0]), np.zeros(2)
    for call, seen in enumerate(visited, 1):
        expect(f"in a bowl, from [1, -2], the point of call {call}", seen, point)
        velocity = 0.8 * velocity - 0.00005 * steepness * point
        point = point + velocity


@exercise("ratios(45, starts=1000, ...) passes any other setting on. Take the mean, unrounded.")
def _control(with_circuit: float, without_circuit: float) -> None:
    for name, value, solver in (
        ("with_circuit", with_circuit, "pce"),
        ("without_circuit", without_circuit, "relaxation"),
    ):
        ratios = 118 / best_energies(45, starts=1000, solver=solver)  # 118 is the optimum.
        expect(name, value, ratios.mean(), 0.0005)


# Notebook 4


@exercise("Group by solver and length; .transform('median') gives each row its group's median.")
def _long_tail(share_beyond: Answer) -> None:
    groups = {
        ("pce", 5): [1, 2, 2, 4, 9],
        ("pce", 6): [10, 20, 30, 70, 200],
        ("tabu", 5): [100, 300, 400, 500, 1300],
        ("tabu", 6): [2000, 3000, 5000, 11_000, 12_000],
    }
    rows = [(*group, count) for group, counts in groups.items() for count in counts]
    for factor, beyond in {2: 6, 3: 3, 5: 1}.items():
        runs = pd.DataFrame(rows, columns=["solver", "length", "evaluations"])
        trial = f"for 20 runs of two solvers at two lengths, share_beyond(runs, {factor})"
        expect(trial, share_beyond(runs, factor), beyond / 20)


@exercise("Fit a line to each solver's noisy logarithms, and take exp(slope). Try 5,000 pairs.")
def _chance(by_chance: Answer) -> None:
    even = np.array([20, 24, 28, *range(32, 45, 2)])
    # The standard deviation of the difference of two fitted bases, to first order.
    spread = 1.345 * np.log(1.5) * np.sqrt(2 / np.sum((even - even.mean()) ** 2))
    for gap in (0.01, 0.027, 0.06):
        expect(f"by_chance({gap})", by_chance(gap), math.erfc(gap / spread / 2**0.5), 0.04)


@exercise("Set the two costs equal, and take logarithms.")
def _break_even(break_even: Answer) -> None:
    for price in (10, 500, 1_000_000):
        length = np.log(price * 16.99 / 47.57) / np.log(1.358 / 1.331)
        expect(f"break_even({price})", break_even(price), length, 1)


# Notebook 5


@exercise("Add up the chance that each estimate crosses zero. scipy.stats.norm.cdf will help.")
def _wrong_signs(expected_wrong: Answer) -> None:
    for correlators, shots in (([0.0, 0.0, 0.0], 100), ([0.1, -0.05], 400), ([0.5, -0.6, 0.3], 4)):
        right = sum(math.erfc(abs(c) * (shots / (1 - c**2) / 2) ** 0.5) / 2 for c in correlators)
        value = expected_wrong(np.array(correlators), shots)
        expect(f"expected_wrong({correlators}, {shots})", value, right, 0.005)


@exercise("The margins are signs * correlators, and may be negative. Use pnp.exp and pnp.log.")
def _least_margin(margin_loss: Answer) -> None:
    signs = [1, -1, 1]
    for correlators, t in (([0.3, -0.1, 0.2], 10), ([0.2, 0.05, -0.1], 30)):
        right = np.logaddexp.reduce(-t * np.multiply(signs, correlators)) / t
        value = margin_loss(np.array(correlators), np.array(signs), t)
        expect(f"margin_loss({correlators}, {signs}, {t})", value, right)
    expect_gradient(lambda c: margin_loss(c, np.array(signs), 2), len(signs))


@exercise("What is sin(theta + s) - sin(theta - s)? Choose the s that makes it largest.")
def _parameter_shift(shift_rule: Answer) -> None:
    asked: list[float] = []

    def wave(theta: Any) -> Any:
        asked.extend(np.ravel(theta))
        return 0.2 + 0.7 * np.sin(theta + 0.4)

    for theta in (1.0, -2.5):
        asked.clear()
        slope = shift_rule(wave, theta)
        trial = f"for one sine wave f, shift_rule(f, {theta})"
        expect(trial, slope, 0.7 * np.cos(theta + 0.4))
        if len(asked) != 2:
            raise WrongAnswerError(f"{trial} takes {len(asked)} values of f, and may take two.")
        if abs(np.sin((asked[0] - asked[1]) / 2)) < 0.45:
            raise WrongAnswerError(
                f"{trial} takes two values so close that noise would swamp them."
            )


# Notebook 6


@exercise("A bit equals its square, so the diagonal scores the guests. See nx.to_numpy_array.")
def _guests(party: Answer) -> None:
    for people, quarrels in ((3, [(0, 1)]), (5, [(0, 3), (1, 2), (1, 3), (2, 3)])):
        graph = nx.empty_graph(people)
        graph.add_edges_from(quarrels)
        matrix = party(graph)
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        expect_shape(f"for a graph of {people} people, party(graph)", matrix, (people, people))
        for bits in itertools.product([0, 1], repeat=people):
            b = np.array(bits)
            right = 2 * sum(b[i] * b[j] for i, j in quarrels) - b.sum()
            trial = f"with the quarrels {quarrels} and b = {list(bits)}, b Q b"
            expect(trial, b @ np.asarray(matrix) @ b, right)


@exercise("The difference between the loads is the sum of weight times sign. Use pnp.dot.")
def _fair_share(unfairness: Answer) -> None:
    weights = [3, 8, 1, 6]
    for y in ([1.0, -1.0, -1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [0.5, 0.1, -0.9, 0.3]):
        value = unfairness(np.array(y), np.array(weights))
        expect(f"unfairness({y}, {weights})", value, np.dot(y, weights) ** 2)
    expect_gradient(lambda y: unfairness(y, np.array(weights)), len(weights))


@exercise("Start from many words, such as labs_pce.Model(100).paulis, and count the Y in each.")
def _words_for_the_ladder(real_words: Sequence[str]) -> None:
    expect_shape("real_words", real_words, (24,))
    for place, word in enumerate(real_words):
        if not isinstance(word, str) or len(word) != 4 or set(word) - set("IXYZ"):
            raise WrongAnswerError(f"{word} is not four of the letters I, X, Y and Z.")
        if word in list(real_words)[:place]:
            raise WrongAnswerError(f"{word} comes twice.")
        if word == "IIII" or word.count("Y") % 2:
            raise WrongAnswerError(f"the ladder cannot move the correlator of {word}.")

import functools
import itertools

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from scipy.stats import norm

import labs_pce
from labs_pce import workbook as wb
from labs_pce.workbook.exercises import EXERCISES
from tests.definitions import all_signs, energies


@functools.cache
def all_energies(n):
    return energies(all_signs(n))


def total(x, words):
    order = range(len(words[0]))
    matrices = (qml.matrix(qml.pauli.string_to_pauli_word(w), wire_order=order) for w in words)
    return sum(sign * matrix for sign, matrix in zip(x, matrices, strict=True))


@functools.cache
def ratios(N=45, starts=1000, **settings):
    return labs_pce.best_known(N).energy / wb.best_energies(N, starts=starts, **settings)


def fitted(noise=1.5, lengths=(20, 24, 28, 32, 34, 36, 38, 40, 42, 44)):
    errors = np.random.default_rng(1).normal(0, np.log(noise), (len(lengths), 4000))
    return 1.345 * np.exp(np.polyfit(lengths, errors, 1)[0].reshape(2, -1))


WORDS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=4)]
NAMES = {
    "np": np,
    "pnp": pnp,
    "nx": nx,
    "qml": qml,
    "norm": norm,
    "itertools": itertools,
    "labs_pce": labs_pce,
    "wb": wb,
    "words": WORDS,
    "real": [word for word in WORDS if word.count("Y") % 2 == 0],
} | {f.__name__: f for f in (all_signs, energies, all_energies, total, ratios, fitted)}

# Each exercise: an answer with gaps, right ways to fill them, and the likeliest wrong ways.
# They are written apart from the notebooks' solutions, which test_notebooks.py runs.
ANSWERS = {
    "has_barker": (
        "has_barker = lambda n: {}",
        ["all_energies(n).min() == n // 2"],
        [
            "n % 3 != 0",
            "n % 2 == 1",
            "n <= 13",
            "n == 4 or all(n % d for d in range(2, n))",
            "all_energies(n).min() <= n - 1",
            "all_energies(n).min() == (n - 1) // 2",
            "all_energies(n).min()",
        ],
    ),
    "mean_energy": (
        "mean_energy = lambda n: {}",
        ["n * (n - 1) // 2", "sum(n - shift for shift in range(1, n))"],
        [
            "all_energies(n).mean()",
            "np.mean([labs_pce.energy(x) for x in list(itertools.product([1, -1], repeat=n))])",
            "energies(np.random.default_rng(0).choice([-1, 1], (1000, n))).mean()",
            "n**2 / 2",
            "n * (n + 1) / 2",
            "n * (n - 1)",
        ],
    ),
    "best_skew_energy": (
        "def best_skew_energy(n):\n"
        "    half = all_signs((n + 1) // 2)\n"
        "    mirror, turn = half[:, -2::-1], (-1) ** np.arange(1, (n + 1) // 2)\n"
        "    return {}",
        ["energies(np.hstack([half, mirror * turn])).min()"],
        [
            "labs_pce.best_known(n).energy",
            "energies(np.hstack([half, mirror])).min()",
            "energies(np.hstack([half, -mirror])).min()",
            "energies(np.hstack([half, -mirror * turn])).min()",
            "energies(np.hstack([half, half[:, :-1] * turn])).min()",
        ],
    ),
    "fairest_state": (
        "fairest_state = lambda x, words: {}",
        ["1j * np.linalg.eigh(-total(x, words))[1][:, 0]"],
        [
            "np.linalg.eigh(total(x, words))[1][:, 0]",
            "np.linalg.eigh(total(x, words))[1][-1]",
            "np.linalg.eigh(total(abs(x), words))[1][:, -1]",
            "np.linalg.eigh(total(x, words))[1][:, -1].real",
            "np.linalg.eigh(total(x, words))[0][-1]",
        ],
    ),
    "strength": (
        "strength = lambda x, words: {}",
        ["np.linalg.eigvals(total(x, words)).real.max() / len(x)"],
        [
            "np.linalg.eigvalsh(total(x, words)).max()",
            "abs(np.linalg.eigvalsh(total(x, words))).max() / len(x)",
            "np.linalg.eigvalsh(total(abs(x), words)).max() / len(x)",
            "np.diag(total(x, words)).real.max() / len(x)",
            "1 if min(x) > 0 else 1 / 3",
        ],
    ),
    "wide_brickwork": (
        "def wide_brickwork(angles, n):\n"
        "    for layer, row in enumerate(angles):\n"
        "        for wire in range(n):\n"
        "            (qml.RZ, qml.RX, qml.RY)[layer % 3](row[wire], wire)\n"
        "        for b, (*phis, theta) in enumerate(row[n:].reshape(-1, 3)):\n"
        "            wires = {}\n"
        "            [qml.RZ(-phi, wire) for phi, wire in zip(phis, wires)]\n"
        "            qml.IsingXX(theta, wires)\n"
        "            [qml.RZ(phi, wire) for phi, wire in zip(phis, wires)]",
        ["[(layer + 2 * b + end) % n for end in (0, 1)]"],
        [
            "[2 * b, 2 * b + 1]",
            "[layer + 2 * b + end for end in (0, 1)]",
            "[(layer + b + end) % n for end in (0, 1)]",
            "[(layer % 2 + 2 * b + end) % n for end in (0, 1)]",
            "[(layer + 2 * b + end) % 4 for end in (0, 1)]",
            "[(layer + 2 * b + end) % 6 for end in (0, 1)]",
        ],
    ),
    "slopes": (
        "def slopes(y, beta):\n"
        "    n = len(y)\n"
        "    C = np.array([[(i != j) * y[: n - abs(i - j)] @ y[abs(i - j) :] for j in range(n)]\n"
        "                  for i in range(n)])\n"
        "    return {}",
        ["2 * C @ y - 2 * beta * y"],
        [
            "2 * C @ y",
            "2 * C @ y + 2 * beta * y",
            "2 * C @ y - beta * y",
            "2 * C @ y - 30 * y",
            "C @ y - 2 * beta * y",
            "2 * np.triu(C) @ y - 2 * beta * y",
        ],
    ),
    "heavy_ball": (
        "def heavy_ball(f, x):\n    v = 0\n    for _ in {}",
        ["range(60): v = 0.8 * v - 5e-5 * f(x)[1]; x += v"],
        [
            "range(60): v = 0.8 * v + 5e-5 * f(x)[1]; x += v",
            "range(60): x -= 5e-5 * f(x)[1]",
            "range(60): v = 0.8 * (v - 5e-5 * f(x)[1]); x += v",
            "range(60): g = f(x)[1]; x += v; v = 0.8 * v - 5e-5 * g",
            "range(60): v = 0.8 * v - 5e-5 * f(x)[0]; x += v",
            "range(60): v = 0.8 * v - 5e-5 * f(x)[1]",
            "range(59): v = 0.8 * v - 5e-5 * f(x)[1]; x += v",
            "itertools.count(): v = 0.8 * v - 5e-5 * f(x)[1]; x += v",
        ],
    ),
    "with_circuit": (
        "a, b = ratios(), ratios(solver='relaxation')\nwith_circuit, without_circuit = {}",
        ["a.mean(), b.mean()", "a.mean().round(3), b.mean().round(3)"],
        [
            "0.42, 0.42",
            "0.423, 0.419",
            "b.mean(), a.mean()",
            "a.mean(), a.mean()",
            "np.median(a), np.median(b)",
            "a, b",
            "ratios(27).mean(), ratios(27, solver='relaxation').mean()",
        ],
    ),
    "share_beyond": (
        "def share_beyond(runs, factor):\n"
        "    cost = runs['evaluations']\n"
        "    by = lambda *keys, of='median': cost.groupby([runs[k] for k in keys]).transform(of)\n"
        "    return {}",
        ["(cost / by('length', 'solver') > factor).mean()"],
        [
            "(cost > factor * by('length')).mean()",
            "(cost > factor * by('solver')).mean()",
            "(cost > factor * cost.median()).mean()",
            "(cost > factor * by('length', 'solver', of='mean')).mean()",
            "(cost >= factor * by('length', 'solver')).mean()",
            "(cost > factor * by('length', 'solver')).sum()",
            "0.5**factor",
        ],
    ),
    "by_chance": (
        "by_chance = lambda gap: {}",
        ["np.mean(abs(np.subtract(*fitted())) >= gap)"],
        [
            "0.4",
            "np.mean(np.subtract(*fitted()) >= gap)",
            "np.mean(abs(fitted()[0] - 1.345) >= gap)",
            "np.mean(abs(np.subtract(*np.log(fitted()))) >= gap)",
            "np.mean(abs(np.subtract(*fitted(np.exp(1.5)))) >= gap)",
            "np.mean(abs(np.subtract(*fitted(lengths=(20, 24, 28, *range(32, 45))))) < gap)",
        ],
    ),
    "break_even": (
        "break_even = lambda price: {}",
        ["next(n for n in range(999) if price * 16.99 * 1.331**n < 47.57 * 1.358**n)"],
        [
            "np.log(price) / np.log(1.358 / 1.331)",
            "np.log(price * 47.57 / 16.99) / np.log(1.358 / 1.331)",
            "np.log(price * 16.99 / 47.57) / np.log(1.331 / 1.358)",
            "np.log(price * 16.99 / 47.57) / (1.358 - 1.331)",
        ],
    ),
    "expected_wrong": (
        "expected_wrong = lambda c, S: {}",
        ["norm.sf(0, -abs(c), np.sqrt((1 - c**2) / S)).sum()"],
        [
            "norm.sf(0, -c, np.sqrt((1 - c**2) / S)).sum()",
            "norm.sf(0, -abs(c), np.sqrt(1 / S)).sum()",
            "norm.sf(0, -abs(c), (1 - c**2) / S).sum()",
            "norm.sf(0, -abs(c), np.sqrt((1 - c**2) / S)).mean()",
            "2 * norm.sf(0, -abs(c), np.sqrt((1 - c**2) / S)).sum()",
        ],
    ),
    "margin_loss": (
        "def margin_loss(c, x, t):\n"
        "    smooth = lambda z, over=pnp.sum: pnp.log(over(pnp.exp(z)))\n"
        "    return {}",
        ["smooth(-t * x * c) / t", "smooth(t * (min(x * c) - x * c)) / t - min(x * c)"],
        [
            "smooth(-t * abs(c)) / t",
            "smooth(-t * c) / t",
            "smooth(t * x * c) / t",
            "-smooth(-t * x * c) / t",
            "smooth(-t * x * c)",
            "smooth(-t * x * c, pnp.mean) / t",
            "smooth(-t * (x @ c)) / t",
            "smooth(-100 * x * c) / 100",
            "pnp.log(pnp.exp(-t * x * c)) / t",
            "-min(x * c)",
            "np.log(np.exp(-t * x * c).sum()) / t",
        ],
    ),
    "shift_rule": (
        "shift_rule = lambda f, t: {}",
        ["(f(t + 1) - f(t - 1)) / (2 * np.sin(1))"],
        [
            "(f(t + 1e-6) - f(t - 1e-6)) / 2e-6",
            "(f(t + 0.1) - f(t - 0.1)) / (2 * np.sin(0.1))",
            "(f(t + np.pi / 2) - f(t - np.pi / 2)) / np.pi",
            "f(t + np.pi / 2) - f(t - np.pi / 2)",
            "f(t + np.pi / 2)",
            "f(t + np.pi / 2) - (f(t) + f(t + np.pi)) / 2",
            "np.cos(t)",
        ],
    ),
    "party": (
        "def party(g):\n    A, one = nx.to_numpy_array(g), np.eye(len(g))\n    return {}",
        ["2 * np.triu(A) - one", "nx.adjacency_matrix(g) - one"],
        ["2 * A - one", "np.triu(A) - one", "A + one", "one - A", "A", "A - 1", "np.eye(20)"],
    ),
    "unfairness": (
        "unfairness = lambda y, weights: {}",
        ["(weights @ y) ** 2"],
        [
            "abs(weights @ y)",
            "weights @ y**2",
            "pnp.sum((weights * y) ** 2)",
            "(weights[y > 0].sum() - weights[y < 0].sum()) ** 2",
            "float(weights @ y) ** 2",
        ],
    ),
    "real_words": (
        "real_words = {}",
        ["real[-24:]", "np.array([word for word in words if 'Y' not in word][1:25])"],
        [
            "real[:24]",
            "real[1:]",
            "real[1:13] * 2",
            "words[1:25]",
            "[word for word in words if word.count('Y') % 2][:24]",
            "[word.lower() for word in real[1:25]]",
        ],
    ),
}


def verdict(answer, check, capsys):
    exec(f"{answer}\nwb.check_answer({check})", dict(NAMES))
    return capsys.readouterr().out


@pytest.mark.parametrize("name", EXERCISES)
def test_an_exercise_takes_right_answers_and_refuses_the_likely_wrong_ones(name, capsys):
    answer, right, wrong = ANSWERS[name]
    assert verdict("", repr(name), capsys).startswith(f"Nothing to check yet. Define {name} ")
    for way in right:
        assert verdict(answer.format(way), repr(name), capsys).startswith("Right!"), way
    for way in wrong:
        said = verdict(answer.format(way), repr(name), capsys)
        assert said.startswith("Not yet") and said.endswith(f"{EXERCISES[name].hint}\n"), way
        # Refused for being wrong, and not for a slip in this file.
        assert "stops with" not in said and "lambda" not in said, way


@pytest.mark.parametrize("name", EXERCISES)
@pytest.mark.parametrize("value", ["None", "'text'", "lambda *_: None", "lambda *_: np.nan"])
def test_nonsense_is_refused_and_never_raises(name, value, capsys):
    answer = " = ".join([*EXERCISES[name].answers, value])
    assert verdict(answer, repr(name), capsys).startswith("Not yet")


def test_a_refusal_does_not_hold_the_right_value(capsys):
    said = verdict("break_even = lambda price: 7", "'break_even'", capsys)
    assert said.splitlines()[0] == "Not yet: break_even(10) gives 7."


@pytest.mark.parametrize("cases", ["has_braker", 4, {}])
def test_what_is_no_exercise_is_an_error(cases):
    with pytest.raises(labs_pce.InputError, match="exercise"):
        wb.check_answer(cases)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ("", "Nothing to check yet. Define twice"),
        ("twice = lambda x: [x, x]", "Right!"),
        ("twice = lambda x: (x + 1e-9, x)", "Right!"),
        ("twice = lambda x: [x, 1]", "Not yet: twice(2) gives [2, 1].\nHint: Two."),
        ("twice = lambda x: x", "has the shape (), and should have (2,)."),
        ("twice = lambda x: ['a', 'b']", "Not yet"),
        ("twice = lambda x: [x, [x]]", "Not yet"),
        ("twice = lambda x: [float('nan')] * 2", "Not yet"),
        ("twice = lambda x: None", "Is a return missing?"),
        ("twice = lambda x: typo", "stops with NameError: name 'typo'"),
    ],
)
def test_cases_written_in_a_cell_are_judged_and_never_raise(answer, said, capsys):
    assert said in verdict(answer, "{'twice(1)': [1, 1], 'twice(2)': [2, 2]}, hint='Two.'", capsys)

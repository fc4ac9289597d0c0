"""A study knows its code: an unchanged script resumes, and an edited one starts afresh."""

import functools
import os
import subprocess
import sys
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from scipy.optimize import minimize

import labs_pce
from labs_pce.errors import InputError
from labs_pce.identity import fingerprint

CELL = """
import abc, collections, dataclasses, enum, functools, logging, re
import networkx as nx, numba, numpy as np, pandas as pd, pennylane as qml, scipy.sparse
from numpy.random import normal
from pennylane.numpy import tanh
from random import gauss
import helpers

WEIGHTS, NAMES, UNUSED = np.arange(5000.0) + 101, {"a", "b", "c102"}, 900
TABLE = pd.DataFrame({"name": ["x"], "weight": [103]})
GRAPH, SPARSE = nx.path_graph(104), scipy.sparse.eye_array(105).tocsr()
NOISE, UNSEEDED, LOG = np.random.default_rng(106), np.random.default_rng(), logging.getLogger("x")
PAIR, PATTERN = collections.namedtuple("Pair", "a b")(107, 0), re.compile("108")
TENSOR, ORDERED = qml.numpy.array([109.0]), {"first": 110, "second": 0}

class Colour(enum.Enum):
    RED = 111

class Base(abc.ABC):
    limit = 112
    @property
    def weight(self): return 113
    @staticmethod
    def fixed(): return 114
    @functools.cached_property
    def lazy(self): return 115

@dataclasses.dataclass
class Penalty(Base):
    size: int
    more: list = dataclasses.field(default_factory=list)
    def __call__(self, x): return x * self.size + 116
    def method(self): return self.size

@functools.lru_cache
def cached(n): return cached(n - 1) if n else 117

@numba.njit
def compiled(x): return x + 118

def closure(held): return lambda: held

PARTS = [Penalty(119), Penalty(120).method, closure(121), functools.partial(max, 122)]
SLOPE = qml.grad(lambda x: x * 123)

@qml.qnode(qml.device("default.qubit"))
def circuit(x): return qml.expval(129 * qml.Z(0))

def mine(x, default=124, *, keyword=125):
    from late import LATE
    data = WEIGHTS, NAMES, TABLE, GRAPH, SPARSE, NOISE, UNSEEDED, LOG, PAIR, PATTERN, TENSOR
    code = Colour.RED, cached, compiled, SLOPE, circuit, tanh, normal, gauss, np.random.normal
    return [each(ORDERED) for each in PARTS], helpers.help(x), x in {"p", "q126"}
"""
HELPERS = "LIMIT, UNUSED = 127, 901\ndef help(x): return x + LIMIT\n"
LATE = "LATE = 128\n"


@pytest.fixture
def run_cell(monkeypatch):
    def run(old="", new=""):
        for name, text in (("helpers", HELPERS), ("late", LATE), ("cell", CELL)):
            monkeypatch.setitem(sys.modules, name, module := type(sys)(name))
            exec(text.replace(old, new), vars(module))
        return module

    return run


def test_every_edit_to_what_a_function_refers_to_changes_it(run_cell):
    edits = [("", ""), *((str(number), "999") for number in range(101, 130))]
    found = [fingerprint(run_cell(*edit).mine, "loss") for edit in edits]
    assert len(set(found)) == len(edits)


def test_comments_other_values_and_use_change_nothing(run_cell):
    edits = [("def mine", "# A note.\n\ndef mine"), ("900", "1"), ("901", "1"), ("", "")]
    (before,) = {fingerprint((cell := run_cell(*edit)).mine, "loss") for edit in edits}
    cell.cached(3), cell.NOISE.normal(), cell.normal(), cell.gauss(0, 1), cell.PARTS[0].lazy
    cell.GRAPH.edges, cell.GRAPH.degree, cell.SPARSE.sum_duplicates(), cell.TABLE["weight"]
    assert fingerprint(cell.mine, "loss") == before


def test_a_script_is_the_same_in_another_process_and_folder(tmp_path):
    script = CELL + "from labs_pce.identity import fingerprint\nprint(fingerprint(mine, ''))"
    printed = set()
    for seed in "12":
        (folder := tmp_path / seed).mkdir()
        for name, text in ((f"script{seed}", script), ("helpers", HELPERS), ("late", LATE)):
            (folder / f"{name}.py").write_text(text)
        settings = {"PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(__file__).parents[2])}
        command = [sys.executable, folder / f"script{seed}.py"]
        printed.add(subprocess.check_output(command, env=os.environ | settings))
    assert len(printed) == 1


@pytest.fixture
def study(tmp_path):
    out = tmp_path / "study.csv"
    return functools.partial(labs_pce.bench, lengths=9, runs=1, out=out, max_evaluations=20)


def knapsack(share):
    def family(length, seed):
        weights = np.random.default_rng(seed).uniform(1, 2, length)
        room = share * weights.sum()

        def cost(y):
            load = weights @ (1 + y) / 2
            return 9 * pnp.maximum(load - room, 0) ** 2 - load

        return labs_pce.Problem(length, cost)

    return {"problem": family}


def one_graph(seed):
    graph = labs_pce.maxcut(nx.gnm_random_graph(9, 15, seed=round(10 * seed)))
    return {"problem": lambda length, seed: graph}


def loss_at_one_length(weight):
    def loss(correlators, alpha, beta):
        y = pnp.tanh(alpha * correlators)
        return labs_pce.soft_energy(y) - (weight if len(y) == 9 else 1) * beta * y @ y

    return {"loss": loss}


def ansatz_from_seven_qubits(scale):
    def layers(angles, wires):
        qml.StronglyEntanglingLayers(angles * (scale if len(wires) >= 7 else 1), wires)

    ansatz = labs_pce.Ansatz(layers, lambda qubits: (1, qubits, 3))
    return one_graph(0) | {"ansatz": ansatz, "qubits": 7}


def optimiser(tolerance):
    return {"optimizer": lambda loss, start: minimize(loss, start, jac=True, tol=tolerance).x}


def noisy_loss(size):
    noise = np.random.default_rng()

    def loss(correlators, alpha, beta):
        energy, slopes = labs_pce.soft_energy(correlators, gradient=True)
        return energy + size * noise.normal(), slopes

    return {"loss": loss, "check_gradient": False}


@pytest.mark.parametrize(
    "code",
    [knapsack, one_graph, loss_at_one_length, ansatz_from_seven_qubits, optimiser, noisy_loss],
)
def test_the_same_code_resumes_and_other_code_gets_rows_of_its_own(study, code):
    first, other, again = (study(**code(value)) for value in (0.8, 0.9, 0.8))
    assert first.key[0] != other.key[0]
    assert first.equals(again)


def test_a_problem_is_known_by_its_code_and_so_is_a_subclass_of_ours():
    assert len({knapsack(share)["problem"](40, 0).digest for share in (0.8, 0.9, 0.8)}) == 2
    plain = labs_pce.maxcut(nx.cycle_graph(5))

    def subclass(factor):
        class Mine(type(plain)):
            def loss_and_gradient(self, y, beta):
                return super().loss_and_gradient(y, factor * beta)

        return Mine(plain.adjacency)

    assert len({plain.digest, *(subclass(factor).digest for factor in (1, 2, 1))}) == 3


def test_code_that_keeps_a_log_resumes_and_meets_only_the_lengths_studied(study):
    met, usual = [], loss_at_one_length(1)["loss"]

    def loss(correlators, alpha, beta):
        met.append(len(correlators))
        return usual(correlators, alpha, beta)

    assert (first := study(loss=loss)).equals(study(loss=loss))
    assert first.settings[0].startswith("loss=loss@")
    assert set(met) == {9}


def test_an_ansatz_follows_a_value_that_changed_since_it_was_traced(study):
    scale = [1.0]
    ansatz = labs_pce.Ansatz(lambda a, w: qml.StronglyEntanglingLayers(scale[0] * a, w), (2, 4, 3))
    labs_pce.Model(9, ansatz=ansatz)
    scale[0] = 0.0
    with pytest.raises(InputError, match="nothing to train"):
        study(ansatz=ansatz)


def test_what_cannot_be_told_is_refused_until_the_user_vouches_for_it(study, tmp_path):
    lock, usual = threading.Lock(), loss_at_one_length(1)["loss"]
    np.savetxt(weight := tmp_path / "weight.txt", [2.0])

    def locked(*arguments):
        with lock:
            return usual(*arguments)

    def reading(*arguments):
        return float(np.loadtxt(weight)) * usual(*arguments)

    for loss, cause in ((locked, "lock"), (reading, "np.loadtxt")):
        with pytest.raises(InputError, match=f"whether the loss has changed.*{cause}.*known_as"):
            study(loss=loss)
        loss.known_as = cause
    assert len({study(loss=loss).key[0] for loss in (locked, reading, locked)}) == 2

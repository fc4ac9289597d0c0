import functools
import itertools
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce import InputError, Model
from labs_pce.pce import paulis
from labs_pce.pce.words import to_codes, to_words, unbiased_classes

MATRICES = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
seeds = st.integers(0, 2**63 - 1)


def matrix(word):
    return functools.reduce(np.kron, [MATRICES[letter] for letter in word])


def commutation_matrix(words):
    """True where two words commute."""
    qubits = len(words[0])
    x, z = np.divmod(to_codes(words), 1 << qubits)
    return np.bitwise_count((x[:, None] & z) ^ (z[:, None] & x)) % 2 == 0


def all_words(qubits):
    return ["".join(word) for word in itertools.product("IXYZ", repeat=qubits)][1:]


def test_commutation_agrees_with_the_matrices():
    words = all_words(3)
    dense = [matrix(word) for word in words]
    expected = [[np.allclose(a @ b, b @ a) for b in dense] for a in dense]
    assert commutation_matrix(words).tolist() == expected
    assert [[not paulis.anticommute(a, b) for b in words] for a in words] == expected
    assert to_words(to_codes(words), 3) == words


@pytest.mark.parametrize("qubits", range(1, 8))
def test_unbiased_classes_partition_the_words(qubits):
    classes = unbiased_classes(qubits)
    assert [len(words) for words in classes] == [2**qubits - 1] * (2**qubits + 1)
    assert sorted(itertools.chain(*classes)) == all_words(qubits)
    assert all(commutation_matrix(words).all() for words in classes)


def test_the_classes_eigenbases_are_mutually_unbiased():
    weights = np.random.default_rng(0).normal(size=7)
    bases = [
        np.linalg.eigh(sum(w * matrix(word) for w, word in zip(weights, words, strict=True)))[1]
        for words in unbiased_classes(3)
    ]
    for a, b in itertools.combinations(bases, 2):
        np.testing.assert_allclose(abs(a.conj().T @ b) ** 2, 1 / 8)


@given(st.integers(2, 11), st.integers(3, 60), seeds)
def test_noncommuting_sets_open_with_2n_plus_1_anticommuting_words(qubits, length, seed):
    length = min(length, 4**qubits - 1)
    words = Model(length, qubits=qubits, depth=1, seed=seed).paulis
    assert len(set(words) - {"I" * qubits}) == length
    opening = words[: 2 * qubits + 1]
    assert (commutation_matrix(opening) == np.eye(len(opening))).all()


@given(st.integers(2, 5), st.integers(3, 70), seeds, st.booleans())
def test_greedy_sets_always_take_a_best_word(qubits, length, seed, anti):
    length = min(length, 4**qubits - 1)
    name = "noncommuting" if anti else "mostly-commuting"
    words = Model(length, qubits=qubits, depth=1, paulis=name, seed=seed).paulis
    everything = all_words(qubits)
    wanted = commutation_matrix(everything) != anti
    chosen = [everything.index(word) for word in words]
    assert len(set(chosen)) == length
    for i in range(1, length):
        scores = wanted[chosen[:i]].sum(axis=0)
        assert scores[chosen[i]] == np.delete(scores, chosen[:i]).max()


@given(st.integers(3, 130), seeds)
def test_commuting_sets_commute_and_take_the_qubits_they_need(length, seed):
    model = Model(length, paulis="commuting", depth=1, seed=seed)
    assert model.qubits == max(4, length.bit_length())
    assert len(set(model.paulis) - {"I" * model.qubits}) == length
    assert commutation_matrix(model.paulis).all()


def test_every_word_is_equally_likely_in_each_place():
    draws = [Model(12, qubits=2, depth=1, seed=seed).paulis for seed in range(1500)]
    for place in (0, 4, 11):
        counts = Counter(words[place] for words in draws)
        assert len(counts) == 15
        assert 65 < min(counts.values()) <= max(counts.values()) < 140


@pytest.mark.parametrize(("length", "k", "qubits"), [(120, 2, 10), (120, 3, 8), (18, 2, 4)])
def test_k_body_words_have_one_letter_on_k_wires(length, k, qubits):
    model = Model(length, paulis="k-body", k=k)
    assert model.qubits == qubits
    assert len(set(model.paulis)) == length
    assert all(len(set(w) - {"I"}) == 1 and w.count("I") == qubits - k for w in model.paulis)


@pytest.mark.parametrize(
    ("length", "given", "cause"),
    [
        (45, {"paulis": "commuting", "qubits": 4}, "holds 15 signs on 4 qubits, not 45; 6 qubits"),
        (256, {"qubits": 4}, "5 qubits would"),
        (120, {"paulis": "k-body", "qubits": 9}, "10 qubits would"),
        (5000, {"paulis": "k-body"}, "needs 59 qubits"),
        (3, {"paulis": ["XX", "YY"]}, "need 3 Pauli words"),
        (3, {"paulis": ["XX", "YY", "XX"]}, "appears twice"),
        (3, {"paulis": ["XX", "YY", "II"]}, "identity"),
        (3, {"paulis": ["XX", "YY", "ZZZ"]}, "differ in length"),
        (3, {"paulis": ["XX", "YY", "ZA"]}, "I, X, Y and Z"),
        (3, {"paulis": ["XX", "YY", "ZZ"], "qubits": 4}, "act on 2 qubits"),
    ],
)
def test_a_set_that_cannot_serve_says_why(length, given, cause):
    with pytest.raises(InputError, match=cause):
        Model(length, **given)


PLAIN_SETS = {"noncommuting": paulis.noncommuting_words, "mostly-commuting": paulis.commuting_words}


@pytest.mark.parametrize("name", PLAIN_SETS)
@pytest.mark.parametrize(("qubits", "length"), [(2, 15), (3, 20), (4, 30)])
def test_the_engine_picks_words_by_the_plain_rule(name, qubits, length):
    anti = name == "noncommuting"
    for seed in range(4):
        drawn = Model(length, qubits=qubits, depth=1, paulis=name, seed=seed).paulis
        plain = PLAIN_SETS[name](qubits, length, random.Random(seed))
        for words in (drawn, plain):
            assert len(words) == length
            opening = commutation_matrix(words[: 2 * qubits + 1 if anti else 2**qubits - 1])
            assert (opening == np.eye(len(opening))).all() if anti else opening.all()
            for i, word in enumerate(words):
                assert word in paulis.best_next_words(words[:i], qubits, anticommuting=anti)

"""The sets of Pauli words that hold a sequence: x_i = sgn <P_i>.

A word is a string with one of I, X, Y and Z for each wire. The first three sets are drawn at
random, afresh for every restart. A search draws millions, so the engine picks them with bit masks,
and tests hold it to the rules here.
"""

import itertools
import math
from random import Random

RANDOM_SETS = ("noncommuting", "commuting", "mostly-commuting")
PAULI_SETS = (*RANDOM_SETS, "k-body")


def anticommute(one: str, other: str) -> bool:
    """Two words anticommute if they clash on an odd number of wires, and else they commute."""
    clashes = sum(a != b and "I" not in (a, b) for a, b in zip(one, other, strict=True))
    return clashes % 2 == 1


def noncommuting_words(qubits: int, count: int, random: Random) -> list[str]:
    """The paper's best set: always add a word that anticommutes with the most of those chosen.

    At most 2n+1 words can all anticommute. Random picks may reach a dead end before that many, and
    then they begin again.
    """
    while True:
        chosen = _greedily([], qubits, min(count, 2 * qubits + 1), random, anticommuting=True)
        if all(itertools.starmap(anticommute, itertools.combinations(chosen, 2))):
            return _greedily(chosen, qubits, count, random, anticommuting=True)


def commuting_words(qubits: int, count: int, random: Random) -> list[str]:
    """Always add a word that commutes with the most of those chosen.

    The first 2^n - 1 all commute, and are the set `commuting`. With more it is `mostly-commuting`.
    """
    return _greedily([], qubits, count, random, anticommuting=False)


def best_next_words(chosen: list[str], qubits: int, *, anticommuting: bool) -> list[str]:
    """The unused words that anticommute, or else commute, with the most of those chosen."""
    every_word = map("".join, itertools.product("IXYZ", repeat=qubits))
    scores = {
        word: sum(anticommute(word, other) == anticommuting for other in chosen)
        for word in every_word
        if word != "I" * qubits and word not in chosen
    }
    highest = max(scores.values())
    return [word for word, score in scores.items() if score == highest]


def _greedily(
    chosen: list[str], qubits: int, count: int, random: Random, *, anticommuting: bool
) -> list[str]:
    while len(chosen) < count:
        candidates = best_next_words(chosen, qubits, anticommuting=anticommuting)
        chosen = [*chosen, random.choice(candidates)]
    return chosen


def k_body_words(qubits: int, k: int, count: int) -> list[str]:
    """The first `count` words with one letter on k wires: X words, then Y, then Z.

    Three bases measure them all.
    """
    words = (
        "".join(letter if wire in wires else "I" for wire in range(qubits))
        for letter in "XYZ"
        for wires in itertools.combinations(range(qubits), k)
    )
    return list(itertools.islice(words, count))


def capacity(name: str, qubits: int, k: int = 2) -> int:
    """How many signs the named set holds on `qubits` qubits."""
    if name == "k-body":
        return 3 * math.comb(qubits, k)
    return int((2 if name == "commuting" else 4) ** qubits - 1)

"""Tabu and memetic search in plain Python, with every energy computed from scratch.

They draw the same random numbers as the kernels, so the two must agree step for step.
"""

import numpy as np

from labs_pce._kernels.randomness import new_stream, random_below, random_bits
from labs_pce.rivals.memetic import BREEDING_STREAMS, MEMBER_STREAMS
from tests.definitions import whole


def score(free, skew=False):
    signs = whole(free, skew)
    sidelobes = np.correlate(signs, signs, "full")[len(signs) :]
    return int(sidelobes @ sidelobes)


def text(free, skew):
    return "".join("+" if sign > 0 else "-" for sign in whole(free, skew))


def random_signs(stream, count):
    words = [int(random_bits(stream)) for _ in range(0, count, 64)]
    return [-1 if words[i // 64] >> (i % 64) & 1 else 1 for i in range(count)]


class Log:
    """The counts so far, and each improvement as (energy, sequence, counts)."""

    def __init__(self, skew):
        self.skew = skew
        self.evaluations = self.steps = self.calls = 0
        self.improvements = []

    def see(self, free, evaluations):
        self.evaluations += evaluations
        energy = score(free, self.skew)
        if not self.improvements or energy < self.improvements[-1][0]:
            counts = (self.evaluations, 0, self.steps, self.calls)
            self.improvements.append((energy, text(free, self.skew), counts))
        return energy


def tabu_call(free, stream, log):
    size = len(free)
    steps = size // 2 + random_below(stream, size)
    marks = [0] * size
    log.calls += 1
    best = log.see(free, 1), free
    for step in range(1, steps + 1):
        log.steps += 1
        flipped = np.array(free) * (1 - 2 * np.eye(size))
        energies = [score(neighbour, log.skew) for neighbour in flipped]
        allowed = [p for p in range(size) if marks[p] < step or energies[p] < best[0]]
        if allowed:
            lowest = min(energies[p] for p in allowed)
            ties = [p for p in allowed if energies[p] == lowest]
            move = ties[random_below(stream, len(ties)) if len(ties) > 1 else 0]
            free = flipped[move].tolist()
            extra = random_below(stream, steps // 50) if steps >= 100 else 0
            marks[move] = step + steps // 10 + extra
        energy = log.see(free, size)
        if energy < best[0]:
            best = energy, free
    return best


def tabu(size, skew, seed, calls, start=None):
    """The log, and the best energy of each call."""
    log, energies = Log(skew), []
    for call in range(calls):
        stream = new_stream(seed, call)
        free = random_signs(stream, size)
        energies.append(tabu_call(start if start and call == 0 else free, stream, log)[0])
    return log, energies


def memetic(size, skew, seed, generations, start=None, members=100):
    log = Log(skew)
    if start:
        population = [(log.see(start, 1), start)] * members
    else:
        stream = new_stream(seed, MEMBER_STREAMS)
        drawn = [random_signs(stream, size) for _ in range(members)]
        population = [(log.see(free, 1), free) for free in drawn]
    stream = new_stream(seed, BREEDING_STREAMS)

    def anyone():
        return population[random_below(stream, members)]

    def winner():
        return min(anyone(), anyone(), key=lambda member: member[0])[1]

    for _ in range(generations):
        if random_below(stream, 10) < 9:
            head, tail = winner(), winner()
            cut = 1 + random_below(stream, size - 1)
            child = head[:cut] + tail[cut:]
        else:
            child = anyone()[1]
        child = [-sign if random_below(stream, size) == 0 else sign for sign in child]
        improved = tabu_call(child, stream, log)
        if improved not in population:
            population[random_below(stream, members)] = improved
    return log

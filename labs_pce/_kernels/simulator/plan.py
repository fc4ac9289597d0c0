"""Any circuit, regrouped into two-qubit blocks and ordered to stay in the cache.

Every gate is written as one-qubit rotations and at most one ZZ rotation. A *segment* is all the
rotations on one wire between two of its ZZs. A *block* is a ZZ with the segment before it on each
wire; block b owns segments 2b and 2b + 1. A *stage* is a run of blocks on so few wires that the
state can pass through all of them one cache-sized *tile* at a time.
"""

import functools
import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from labs_pce._kernels.arrays import Integers
from labs_pce.errors import InputError

if TYPE_CHECKING:
    from labs_pce.pce.circuit import Circuit, Gate

X, Y, Z = range(3)
# The fixed angles, which are numbered after the circuit's own.
FIXED_ANGLES = (0.0, math.pi / 2, math.pi)
# A ket's tile and a bra's take 256 kB together, which fits a second-level cache.
TILE_QUBITS = 13
# Every tile spans the lowest bits of the index, so that it is made of whole cache lines.
RUN_QUBITS = 3

_AXES = {"RX": X, "RY": Y, "RZ": Z}

_Rotation = tuple[int, int, int]


class Stage(NamedTuple):
    """Blocks `start` to `stop`, which act within the bits `mask` of the state's index."""

    mask: int
    start: int
    stop: int


class Plan(NamedTuple):
    """The tables that the kernels read.

    rotations: axis, angle number and sign, segment after segment.
    segments: first rotation, end of its rotations, next segment on the wire (or -1), the angle
        number of its block's ZZ, and the segment before on the wire (or -1).
    bits: each block's two wires, as bits of the index within a tile.
    phase: the global phase that the rotations leave out.
    """

    rotations: Integers
    segments: Integers
    bits: Integers
    stages: tuple[Stage, ...]
    phase: complex


class _Block(NamedTuple):
    bits: tuple[int, ...]
    segments: list[list[_Rotation]]
    angle: int


@functools.lru_cache(maxsize=32)
def plan_of(circuit: "Circuit", tile_qubits: int) -> Plan:
    blocks, stages = _staged(_blocks(circuit), circuit.qubits, tile_qubits)
    rotations: list[_Rotation] = []
    segments: list[list[int]] = []
    latest: dict[int, int] = {}
    for block in blocks:
        for bit, segment in zip(block.bits, block.segments, strict=True):
            if bit in latest:
                segments[latest[bit]][2] = len(segments)
            before = latest.get(bit, -1)
            latest[bit] = len(segments)
            end = len(rotations) + len(segment)
            segments.append([len(rotations), end, -1, block.angle, before])
            rotations += segment
    bits = [
        [1 << (mask & (bit - 1)).bit_count() for bit in block.bits]
        for mask, start, stop in stages
        for block in blocks[start:stop]
    ]
    return Plan(
        np.array(rotations, np.int64).reshape(-1, 3),
        np.array(segments, np.int64).reshape(-1, 5),
        np.array(bits, np.int64).reshape(-1, 2),
        tuple(stages),
        # X = i RX(pi)
        1j ** (sum(gate.name == "GPI" for gate in circuit.gates) % 4),
    )


def _blocks(circuit: "Circuit") -> list[_Block]:
    zero, quarter_turn, half_turn = range(circuit.n_parameters, circuit.n_parameters + 3)
    waiting: dict[int, list[_Rotation]] = {1 << bit: [] for bit in range(circuit.qubits)}
    blocks = []

    def shortened(segment: list[_Rotation]) -> list[_Rotation]:
        """Between two MS gates the quarter turns cancel, and exchange the X and Z axes."""
        if segment[:1] + segment[-1:] != [(Y, quarter_turn, 1), (Y, quarter_turn, -1)]:
            return segment
        return [(Z - axis, n, -sign if axis == Z else sign) for axis, n, sign in segment[1:-1]]

    def close(bits: tuple[int, ...], angle: int) -> None:
        blocks.append(_Block(bits, [shortened(waiting[bit]) for bit in bits], angle))
        waiting.update({bit: [] for bit in bits})

    for gate in circuit.gates:
        bits = _bits(gate, circuit.qubits)
        angle = gate.parameters[-1]
        if gate.name in _AXES:
            waiting[bits[0]].append((_AXES[gate.name], angle, 1))
        elif gate.name == "ZZ":
            close(bits, angle)
        elif gate.name == "MS":
            # RZ(-phi) takes the gate's axis to X, and RY(-pi/2) takes X to Z.
            for bit, phi in zip(bits, gate.parameters, strict=False):
                waiting[bit] += [(Z, phi, -1), (Y, quarter_turn, -1)]
            close(bits, angle)
            for bit, phi in zip(bits, gate.parameters, strict=False):
                waiting[bit] += [(Y, quarter_turn, 1), (Z, phi, 1)]
        else:
            turn = {"GPI": half_turn, "GPI2": quarter_turn}[gate.name]
            waiting[bits[0]] += [(Z, angle, -1), (X, turn, 1), (Z, angle, 1)]
    unfinished = [bit for bit, rotations in waiting.items() if rotations]
    for bit, other in itertools.zip_longest(unfinished[::2], unfinished[1::2]):
        close((bit, other or bit >> 1 or 2), zero)
    return blocks


def _bits(gate: "Gate", qubits: int) -> tuple[int, ...]:
    count = 2 if gate.name in ("MS", "ZZ") else 1
    if not len(gate.wires) == len(set(gate.wires) & set(range(qubits))) == count:
        raise InputError(f"a {gate.name} gate cannot act on wires {gate.wires} of {qubits}")
    return tuple(1 << (qubits - 1 - wire) for wire in gate.wires)


def _staged(blocks: list[_Block], qubits: int, tile: int) -> tuple[list[_Block], list[Stage]]:
    """Again and again, take the window of neighbouring wires in which most blocks can run."""
    if qubits <= tile:
        return blocks, [Stage((1 << qubits) - 1, 0, len(blocks))]

    def widened(mask: int, bit: int) -> int:
        while mask.bit_count() < tile:
            mask = mask | 1 << bit % qubits
            bit = bit + 1
        return mask

    lowest = (1 << RUN_QUBITS) - 1
    windows = [widened(lowest, bit) for bit in range(qubits)]
    ordered: list[_Block] = []
    stages = []
    while blocks:
        # The last window lets the first block run, however far apart its wires are.
        masks = [*windows, widened(lowest | sum(blocks[0].bits), 0)]
        ready, mask = max(((_ready(blocks, m), m) for m in masks), key=lambda pair: len(pair[0]))
        stages.append(Stage(mask, len(ordered), len(ordered) + len(ready)))
        ordered += [blocks[position] for position in ready]
        for position in reversed(ready):
            del blocks[position]
    return ordered, stages


def _ready(blocks: list[_Block], mask: int) -> list[int]:
    """The positions of the blocks within `mask` that wait for no block outside it."""
    ready = []
    for position, block in enumerate(blocks):
        wires = sum(block.bits)
        if wires & mask == wires:
            ready.append(position)
        else:
            mask &= ~wires
            if mask.bit_count() < 2:
                break
    return ready

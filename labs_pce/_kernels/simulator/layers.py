"""The same blocks in float32, a whole layer at a time, with LANES amplitudes in each vector.

A *layer* is a set of blocks that share no wire: a real shear on each wire, then one diagonal. The
3 or 4 lowest bits of an amplitude's index choose its lane. Rows 2k and 2k + 1 hold the real and the
imaginary parts of vector k. The state is kept after each layer's shears, so the backward sweep
carries only the bra.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Amplitudes, Floats, Integers, Singles
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import fused_kernel, kernel
from labs_pce._kernels.simd.floats import (
    LANES,
    Int,
    Rows,
    Vector,
    aligned_zeros,
    prefetch,
    rows,
    select,
    zeros_like,
)
from labs_pce._kernels.simd.packs import swap, swap_eights, swap_fours, swap_twos, total
from labs_pce._kernels.simulator.fusion import DIAGONAL, SHEAR, fuse, gather
from labs_pce._kernels.simulator.plan import TILE_QUBITS, plan_of
from labs_pce._kernels.walsh import transform_rows

if TYPE_CHECKING:
    from labs_pce.pce.circuit import Circuit

Complex = tuple[Vector, Vector]
Eight = tuple[Vector, ...]

_MIN_QUBITS = 6
_LANE_BITS = LANES.bit_length() - 1
_LAST_LANE = LANES - 1
# A pass takes eight vectors at a time, so a smaller state is given an idle wire.
_PASS_QUBITS = _LANE_BITS + 3
_MAX_STATE_BYTES = 2**28
# Shears lengthen the state by the product of their secants, which float32 must hold.
_SMALLEST_SCALE = 1e-18
# Below this sine, a slope is not inferred from others but measured.
_SMALLEST_SINE = 0.01
# Words that differ only in their Z mask within this many vectors are read by one transform.
_FAMILY_VECTORS = 256 // LANES
# With this many rows between them, the ket and the bra fall in different cache sets.
_GAP = 18
# Row z holds (-1)^popcount(lane & z).
_LANE_SIGNS = np.where(
    np.bitwise_count(np.arange(LANES)[:, None] & np.arange(LANES)) & 1, -1, 1
).astype("f4")
# A literal would have numba compile another copy of each function that it is passed to.
_ONE = np.int64(1)


class Layers(NamedTuple):
    """The layers of a circuit, and room to run them.

    A layer's diagonal is the product of two small tables, each for about half of its blocks.

    segment_at: for each layer and bit of the index, the segment there, or -1.
    blocks: for each layer, its blocks' numbers (then -1), two bits, and table.
    entries: for each layer and vector, its row in each table.
    shears, tables, states: for each layer, its tangents, its two tables, and the state it keeps.
        A row of zero tangents follows the last.
    scratch: the final ket, the bra, and three more vectors.
    smallest: True for a state of eight vectors, else None. Each type is compiled apart, so the
        shortest loops have constant lengths.
    """

    segment_at: Integers
    blocks: Integers
    entries: NDArray[np.uint16]
    shears: Singles
    tables: Singles
    states: Singles
    scratch: Singles
    smallest: bool | None


def new_layers(circuit: "Circuit") -> Layers | None:
    """None if the circuit is too small or too large."""
    if not _MIN_QUBITS <= circuit.qubits <= TILE_QUBITS or not (arranged := _arranged(circuit)):
        return None
    depth, qubits = arranged[0].shape
    size = 2 << qubits - _LANE_BITS
    table_size = int(arranged[2].max()) // 2 * 2 + 2
    return Layers(
        *arranged,
        np.zeros((depth + 1, qubits), np.float32),
        aligned_zeros(depth * table_size).reshape(depth, -1),
        aligned_zeros(depth * size).reshape(depth, -1),
        aligned_zeros(5 * (size + _GAP)).reshape(5, -1),
        qubits == _PASS_QUBITS or None,
    )


@functools.lru_cache(maxsize=8)
def _arranged(circuit: "Circuit") -> tuple[Integers, Integers, NDArray[np.uint16]] | None:
    """Put each block in the earliest layer that it can join."""
    qubits = max(circuit.qubits, _PASS_QUBITS)
    bits = plan_of(circuit, TILE_QUBITS).bits.tolist()
    layers: list[list[int]] = []
    free_from: dict[int, int] = {}
    for block, pair in enumerate(bits):
        layer = max(free_from.get(bit, 0) for bit in pair)
        if layer == len(layers):
            layers.append([])
        layers[layer].append(block)
        free_from.update(dict.fromkeys(pair, layer + 1))
    if not 0 < len(layers) * 8 << qubits <= _MAX_STATE_BYTES:
        return None

    segment_at = np.full((len(layers), qubits), -1)
    blocks = np.full((len(layers), qubits // 2, 4), -1)
    entries = np.zeros((len(layers), 1 << qubits - _LANE_BITS, 2), np.uint16)
    indices = np.arange(0, 1 << qubits, LANES, dtype=np.uint16)
    for layer, members in enumerate(layers):
        # The two tables are interleaved in memory, so the first entries are at rows 0 and 2.
        entries[layer] = (0, 2)
        steps = [4, 4]
        for place, block in enumerate(members):
            table = int(steps[1] < steps[0])
            blocks[layer, place] = block, *bits[block], table
            for side in (1, 0):
                bit = bits[block][side]
                segment_at[layer, bit.bit_length() - 1] = 2 * block + side
                if bit >= LANES:
                    entries[layer, indices & bit > 0, table] += steps[table]
                    steps[table] *= 2
    return segment_at, blocks, entries


def families_of(codes: Integers, qubits: int) -> tuple[Integers, Integers]:
    """The families (X mask, Z mask of the runs, end among the words) and their words.

    A word is its Z mask within a run, its position, its sign, and 1 if its count of Y is odd.
    The random sets draw their words from a few dozen such families.
    """
    run = min(LANES * _FAMILY_VECTORS, 1 << qubits)
    x, z = codes >> qubits, codes & ((1 << qubits) - 1)
    # In the order of a Gray code, one exchange of lanes leads from each mask to the next.
    gray = np.arange(LANES) ^ np.arange(LANES) >> 1
    order = np.lexsort((codes, np.argsort(gray)[x & _LAST_LANE]))
    ends = np.flatnonzero(np.diff(codes[order] // run, append=-1)) + 1
    last = order[ends - 1]
    turns = np.bitwise_count(x & z)[order].astype(np.int64)
    words = z[order] % run, order, 1 - (turns + 1 & 2), turns & 1
    return np.stack([x[last], z[last] & -run, ends], 1), np.stack(words, 1)


@fused_kernel
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@fused_kernel
def _get(state: Rows, row: Int) -> Complex:
    return state[row], state[row + 1]


@fused_kernel
def _prefetch_pair(at: Rows) -> None:
    """The kept states overflow the cache, so each is asked for a layer ahead."""
    prefetch(at)
    if LANES > 8:
        prefetch(at + 1)


@fused_kernel
def _sign(bits: int) -> np.float32:
    return np.float32(1 - 2 * (popcount(bits) & 1))


@fused_kernel
def _fill_tables(blocks: Integers, factors: Amplitudes, tables: Rows) -> None:
    """Each table is the Kronecker product of its blocks' diagonals."""
    signs = rows(_LANE_SIGNS)
    ones = signs[0]
    for table in range(2):
        start = tables + 2 * table
        step = 4
        start[0], start[1] = ones, 0.0
        for place in range(len(blocks)):
            if blocks[place, 3] != table:
                continue
            s, first, second = np.uint64(2 * blocks[place, 0]), blocks[place, 1], blocks[place, 2]
            a, b = factors[s, DIAGONAL], factors[s, DIAGONAL + 1]
            s += np.uint64(1)
            c, d = factors[s, DIAGONAL], factors[s, DIAGONAL + 1]
            firsts, seconds = 1 + (first >= LANES), 1 + (second >= LANES)
            for i in range(firsts - 1, -1, -1):
                is_set = (-ones if i else signs[first & _LAST_LANE]) < 0.0
                low = select(is_set, ones * c.real, a.real), select(is_set, ones * c.imag, a.imag)
                high = select(is_set, ones * d.real, b.real), select(is_set, ones * d.imag, b.imag)
                for j in range(seconds - 1, -1, -1):
                    is_set = (-ones if j else signs[second & _LAST_LANE]) < 0.0
                    factor = select(is_set, high[0], low[0]), select(is_set, high[1], low[1])
                    target = start + (i * seconds + j) * step
                    for row in range(0, step, 4):
                        target[row], target[row + 1] = _times(_get(start, row), factor)
            step *= firsts * seconds


@fused_kernel
def _diagonal(tables: Rows, entries: NDArray[np.uint16], k: int) -> Complex:
    first, second = entries[np.uint64(k), 0], entries[np.uint64(k), 1]
    return _times(_get(tables, np.int64(first)), _get(tables, np.int64(second)))


@fused_kernel
def _four(at: Rows, s: Int) -> tuple[Vector, ...]:
    return at[0], at[s], at[2 * s], at[3 * s]


@fused_kernel
def _eight(at: Rows, s: Int) -> Eight:
    return at[0], at[s], at[2 * s], at[3 * s], at[4 * s], at[5 * s], at[6 * s], at[7 * s]


@fused_kernel
def _lane_shears(tangents: Singles, direction: float) -> tuple[Vector, ...]:
    signs = rows(_LANE_SIGNS)
    t, u, v, w = tangents[0], tangents[1], tangents[2], tangents[3]
    sign = signs[0] * -direction
    return (
        sign * signs[1] * t,
        sign * signs[2] * u,
        sign * signs[4] * v,
        sign * signs[8 % LANES] * w,
    )


@fused_kernel
def _shear_lanes(v: Vector, shears: tuple[Vector, ...]) -> Vector:
    v += shears[0] * swap(v)
    v += shears[1] * swap_twos(v)
    v += shears[2] * swap_fours(v)
    return v + shears[3] * swap_eights(v) if LANES > 8 else v


@fused_kernel
def _shear_three(state: Rows, count: int, shears: Rows, bit: Int) -> None:
    """The shears on three bits from `bit` up, over `count` rows."""
    s = 2 << bit - _LANE_BITS
    t = shears[bit]
    u = shears[bit + 1]
    v = shears[bit + 2]
    for k in range(count // 8):
        at = state + (k + 7 * (k & -s))
        a, b, c, d, e, f, g, h = _eight(at, s)
        a, b, c, d = a - t * b, b + t * a, c - t * d, d + t * c
        e, f, g, h = e - t * f, f + t * e, g - t * h, h + t * g
        a, c, b, d = a - u * c, c + u * a, b - u * d, d + u * b
        e, g, f, h = e - u * g, g + u * e, f - u * h, h + u * f
        at[0], at[4 * s], at[s], at[5 * s] = a - v * e, e + v * a, b - v * f, f + v * b
        at[2 * s], at[6 * s], at[3 * s], at[7 * s] = c - v * g, g + v * c, d - v * h, h + v * d


@fused_kernel
def _shear(state: Rows, qubits: int, tangents: Singles, direction: float, shears: Rows) -> None:
    """[[1, -t], [t, 1]] or its transpose on all but the lanes' bits. `shears` is room to work."""
    for bit in range(_LANE_BITS, qubits):
        shears[bit] = np.float32(direction) * tangents[bit]
    count = 2 << qubits - _LANE_BITS
    # Constant strides leave the loops with no addresses to work out.
    _shear_three(state, count, shears, _LANE_BITS * _ONE)
    if qubits >= _PASS_QUBITS + 3:
        _shear_three(state, count, shears, _PASS_QUBITS * _ONE)
    if qubits >= _PASS_QUBITS + 6:
        _shear_three(state, count, shears, (_PASS_QUBITS + 3) * _ONE)
    t, v = shears[qubits - 2], shears[qubits - 1]
    if (qubits - _LANE_BITS) % 3 == 1:
        top = state + count // 2
        for k in range(count // 2):
            state[k], top[k] = state[k] - v * top[k], top[k] + v * state[k]
    elif (qubits - _LANE_BITS) % 3 == 2:
        s = count // 4
        for k in range(s):
            at = state + k
            a, b, c, d = _four(at, s)
            a, b, c, d = a - t * b, b + t * a, c - t * d, d + t * c
            at[0], at[s], at[2 * s], at[3 * s] = a - v * c, b - v * d, c + v * a, d + v * b


@fused_kernel
def _forward(layers: Layers, qubits: int, factors: Amplitudes) -> bool:
    """Leave the ket in `scratch[0]`. Return False if float32 cannot hold some layer's shears."""
    segment_at, blocks, entries, shears, all_tables, states, scratch, _ = layers
    depth = len(segment_at)
    for layer in range(depth):
        scale = 1.0
        for bit in range(qubits):
            if segment_at[layer, bit] >= 0:
                shear = factors[np.uint64(segment_at[layer, bit]), SHEAR]
                shears[layer, bit] = shear.real
                scale = scale * shear.imag
        if scale < _SMALLEST_SCALE:
            return False

    state = rows(states)
    size = 1 << qubits - _LANE_BITS
    for row in range(2 * size):
        state[row] = 0.0
    states[0, 0] = 1.0
    state[0] = _shear_lanes(state[0], _lane_shears(shears[0], 1.0))
    for layer in range(depth):
        tables = rows(all_tables[layer])
        _fill_tables(blocks[layer], factors, tables)
        _shear(state, qubits, shears[layer], 1.0, rows(scratch[3]))
        target = state + 2 * size if layer + 1 < depth else rows(scratch)
        picks = entries[layer]
        # The next layer's shuffles of lanes run beside this one's multiplications.
        lanes = _lane_shears(shears[layer + 1], 1.0)
        for k in range(size):
            _prefetch_pair(target + 2 * (k + size))
            a, b = _times(_get(state, 2 * k), _diagonal(tables, picks, k))
            target[2 * k], target[2 * k + 1] = _shear_lanes(a, lanes), _shear_lanes(b, lanes)
        state = target
    return True


@fused_kernel
def _exchange(state: Rows, count: int, mask: int) -> None:
    """In `count` rows, lane i takes the value of lane i ^ mask."""
    for row in range(count if mask & 1 else 0):
        state[row] = swap(state[row])
    for row in range(count if mask & 2 else 0):
        state[row] = swap_twos(state[row])
    for row in range(count if mask & 4 else 0):
        state[row] = swap_fours(state[row])
    for row in range(count if mask & 8 & _LAST_LANE else 0):
        state[row] = swap_eights(state[row])


@fused_kernel
def _coefficient(spectrum: Rows, z: int) -> np.float32:
    """Finish a Walsh-Hadamard transform across the lanes, for one Z mask."""
    value: np.float32 = total(spectrum[z >> _LANE_BITS] * rows(_LANE_SIGNS)[z & _LAST_LANE])
    return value


@fused_kernel
def _measure(
    scratch: Singles, size: int, families: Integers, words: Integers, values: Floats
) -> None:
    """The correlators, by the method of `readout._products`, a run of vectors at a time."""
    ket, moved = rows(scratch[0]), rows(scratch[2])
    spectrum = rows(scratch[3])
    run = min(size, _FAMILY_VECTORS)
    for k in range(0, 2 * size, 2):
        moved[k], moved[k + 1] = ket[k] - ket[k + 1], ket[k] + ket[k + 1]
    lanes = start = 0
    for family in range(len(families)):
        x, z, stop = families[family, 0], families[family, 1], families[family, 2]
        if x & _LAST_LANE != lanes:
            _exchange(moved, 2 * size, x ^ lanes)
            lanes = x & _LAST_LANE
        for j in range(run):
            spectrum[j] = 0.0
        for first in range(0, size, run):
            sign = _sign(first & z >> _LANE_BITS)
            for j in range(run):
                own, other = ket + 2 * (first + j), moved + 2 * ((first + j) ^ x >> _LANE_BITS)
                spectrum[j] += sign * (own[0] * other[0] + own[1] * other[1])
        transform_rows(spectrum, run, _ONE)
        for w in range(np.uint64(start), np.uint64(stop)):
            values[np.uint64(words[w, 1])] = words[w, 2] * _coefficient(spectrum, words[w, 0])
        start = stop


@fused_kernel
def _apply(
    scratch: Singles, size: int, families: Integers, words: Integers, weights: Floats
) -> float:
    """Set the bra, `scratch[1]`, to sum_i weights_i P_i |ket> over a scale, and return that."""
    ket, bra = rows(scratch[0]), rows(scratch[1])
    moved, spectrum = rows(scratch[2]), rows(scratch[3])
    scale = 1e-300
    for weight in weights:
        scale = max(scale, abs(weight))
    for row in range(2 * size):
        bra[row], moved[row] = 0.0, ket[row]
    run = min(size, _FAMILY_VECTORS)
    lanes = start = 0
    inverse = 1 / scale
    for family in range(len(families)):
        x, z, stop = families[family, 0], families[family, 1], families[family, 2]
        if x & _LAST_LANE != lanes:
            _exchange(moved, 2 * size, x ^ lanes)
            lanes = x & _LAST_LANE
        # The family is a diagonal times its X mask. Words with an odd count of Y are imaginary.
        for row in range(2 * run):
            spectrum[row] = 0.0
        for w in range(np.uint64(start), np.uint64(stop)):
            mask = words[w, 0]
            weight = words[w, 2] * inverse * weights[np.uint64(words[w, 1])]
            spectrum[2 * (mask >> _LANE_BITS) + words[w, 3]] += (
                weight * rows(_LANE_SIGNS)[mask & _LAST_LANE]
            )
        start = stop
        transform_rows(spectrum, 2 * run, 2 * _ONE)
        for first in range(0, size, run):
            sign = _sign(first & z >> _LANE_BITS)
            for j in range(run):
                own, other = bra + 2 * (first + j), 2 * ((first + j) ^ x >> _LANE_BITS)
                real, imaginary = _times(_get(spectrum, 2 * j), _get(moved, other))
                own[0], own[1] = own[0] + sign * real, own[1] + sign * imaginary
    return scale


@fused_kernel
def _undo_diagonal(layers: Layers, layer: int, size: int, overlaps: Rows, products: Rows) -> None:
    """Undo the next layer's shears on the lanes' bits, then this layer's diagonal.

    Also fill Im <bra|Y|ket> on those bits, and the `products` whose transform gives every Z.
    """
    bra, ket = rows(layers.scratch[1]), rows(layers.states[layer])
    tables, picks = rows(layers.tables[layer]), layers.entries[layer]
    lanes = _lane_shears(layers.shears[layer + 1], -1.0)
    signs = rows(_LANE_SIGNS)
    w1 = x1 = y1 = z1 = w2 = x2 = y2 = z2 = zeros_like(bra[0])
    for k in range(size):
        _prefetch_pair(ket + 2 * (k - size))
        real, imaginary = _diagonal(tables, picks, k)
        a, b = _shear_lanes(bra[2 * k], lanes), _shear_lanes(bra[2 * k + 1], lanes)
        (a, b), (p, q) = _times((a, b), (real, -imaginary)), _get(ket, 2 * k)
        bra[2 * k], bra[2 * k + 1] = a, b
        products[k] = a * q - b * p
        c, d = swap(a), swap(b)
        r, s = swap_twos(p), swap_twos(q)
        x1, y1, z1 = x1 + c * p, y1 - a * r, z1 - a * swap_fours(p)
        x2, y2, z2 = x2 + d * q, y2 - b * s, z2 - b * swap_fours(q)
        if LANES > 8:
            w1, w2 = w1 - a * swap_eights(p), w2 - b * swap_eights(q)
    overlaps[0], overlaps[1] = (x1 + x2) * signs[1], (y1 + y2) * signs[2]
    overlaps[2], overlaps[3] = (z1 + z2) * signs[4], (w1 + w2) * signs[8 % LANES]


@fused_kernel
def _overlap_three(bra: Rows, ket: Rows, count: int, overlaps: Rows, bit: Int) -> None:
    """Im <bra|Y|ket> on three bits from `bit` up, summed in x, y and z."""
    stride = 2 << bit - _LANE_BITS
    # Two sums for each bit hide the latency of a multiply-add.
    x1 = y1 = z1 = x2 = y2 = z2 = zeros_like(bra[0])
    for k in range(count // 8):
        at = k + 7 * (k & -stride)
        a, b, c, d, e, f, g, h = _eight(bra + at, stride)
        p, q, r, s, t, u, v, w = _eight(ket + at, stride)
        x1, y1, z1 = x1 + b * p, y1 + c * p, z1 + e * p
        x2, y2, z2 = x2 - a * q, y2 + d * q, z2 + f * q
        x1, y1, z1 = x1 + d * r, y1 - a * r, z1 + g * r
        x2, y2, z2 = x2 - c * s, y2 - b * s, z2 + h * s
        x1, y1, z1 = x1 + f * t, y1 + g * t, z1 - a * t
        x2, y2, z2 = x2 - e * u, y2 + h * u, z2 - b * u
        x1, y1, z1 = x1 + h * v, y1 - e * v, z1 - c * v
        x2, y2, z2 = x2 - g * w, y2 - f * w, z2 - d * w
    overlaps[bit], overlaps[bit + 1], overlaps[bit + 2] = x1 + x2, y1 + y2, z1 + z2


@fused_kernel
def _y_overlaps(bra: Rows, ket: Rows, qubits: int, overlaps: Rows) -> None:
    """Im <bra|Y|ket> on all but the lanes' bits, before the sum over lanes."""
    count = 2 << qubits - _LANE_BITS
    _overlap_three(bra, ket, count, overlaps, _LANE_BITS * _ONE)
    if qubits >= _PASS_QUBITS + 3:
        _overlap_three(bra, ket, count, overlaps, _PASS_QUBITS * _ONE)
    if qubits >= _PASS_QUBITS + 6:
        _overlap_three(bra, ket, count, overlaps, (_PASS_QUBITS + 3) * _ONE)
    if (qubits - _LANE_BITS) % 3:
        stride = count // 4
        first = second = zeros_like(bra[0])
        for k in range(stride):
            a, b, c, d = _four(bra + k, stride)
            p, q, r, s = _four(ket + k, stride)
            first += b * p - a * q + d * r - c * s
            second += c * p + d * q - a * r - b * s
        overlaps[qubits - 2], overlaps[qubits - 1] = first, second


@fused_kernel
def _x_overlap(bra: Rows, ket: Rows, size: int, mask: int, moved: Rows) -> np.float32:
    for row in range(2 * size):
        moved[row] = ket[row ^ 2 * (mask >> _LANE_BITS)]
    _exchange(moved, 2 * size, mask)
    overlap = zeros_like(bra[0])
    for k in range(0, 2 * size, 2):
        overlap += bra[k] * moved[k + 1] - bra[k + 1] * moved[k]
    value: np.float32 = total(overlap)
    return value


@fused_kernel
def _backward(
    layers: Layers,
    qubits: int,
    factors: Amplitudes,
    segments: Integers,
    scale: float,
    slopes: Floats,
) -> None:
    """Undo the layers on the bra, and fill `slopes` as `sweeps.backward` does.

    Only Y is measured wire by wire. One transform gives every Z and ZZ. A shear turns X into Z, so
    the Z slopes before and after it give the X slope.
    """
    segment_at, blocks, _, shears, tables, states, scratch, _ = layers
    bra, spectrum = rows(scratch[1]), rows(scratch[2])
    overlaps = rows(scratch[3])
    size = 1 << qubits - _LANE_BITS
    for layer in range(len(segment_at) - 1, -1, -1):
        ket = rows(states[layer])
        _undo_diagonal(layers, layer, size, overlaps, spectrum)
        for row in range(-tables.shape[1] // LANES, 0, 2):
            _prefetch_pair(rows(tables[layer]) + row)
        _y_overlaps(bra, ket, qubits, overlaps)
        transform_rows(spectrum, size, _ONE)

        for place in range(qubits // 2):
            if blocks[layer, place, 0] >= 0:
                both = blocks[layer, place, 1] | blocks[layer, place, 2]
                slopes[np.uint64(2 * blocks[layer, place, 0]), 3] = scale * _coefficient(
                    spectrum, both
                )
        for bit in range(qubits):
            if segment_at[layer, bit] < 0:
                continue
            s = np.uint64(segment_at[layer, bit])
            slopes[s, 1] = scale * total(overlaps[bit])
            slopes[s, 2] = scale * _coefficient(spectrum, 1 << bit)
            if _sine(factors[s, SHEAR]) < _SMALLEST_SINE:
                slopes[s, 0] = scale * _x_overlap(bra, ket, size, 1 << bit, rows(scratch[4]))
        _shear(bra, qubits, shears[layer], -1.0, overlaps)

    for row in range(len(segments)):
        shear = factors[row, SHEAR]
        if _sine(shear) >= _SMALLEST_SINE:
            before = slopes[np.uint64(segments[row, 4]), 2] if segments[row, 4] >= 0 else 0.0
            cosine = 2 * shear.imag * shear.imag - 1
            slopes[row, 0] = (before - cosine * slopes[row, 2]) / _sine(shear)


@fused_kernel
def _sine(shear: complex) -> float:
    return 2 * shear.real * shear.imag * shear.imag


@kernel(_nrt=False, fastmath={"contract"})
def correlators(
    angles: Floats,
    values: Floats,
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    factors: Amplitudes,
    families: Integers,
    words: Integers,
    segment_at: Integers,
    blocks: Integers,
    entries: NDArray[np.uint16],
    shears: Singles,
    tables: Singles,
    states: Singles,
    scratch: Singles,
    smallest: bool | None,
) -> bool:
    """Fill `values`. Return False if an angle is not finite, or float32 cannot hold the state."""
    layers = Layers(segment_at, blocks, entries, shears, tables, states, scratch, smallest)
    qubits = segment_at.shape[1] if smallest is None else _PASS_QUBITS
    if not (
        fuse(angles, turns, rotations, segments, factors) and _forward(layers, qubits, factors)
    ):
        return False
    _measure(layers.scratch, 1 << qubits - _LANE_BITS, families, words, values)
    return True


@kernel(_nrt=False, fastmath={"contract"})
def pullback(
    weights: Floats,
    slopes: Floats,
    gradient: Floats,
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    factors: Amplitudes,
    families: Integers,
    words: Integers,
    segment_at: Integers,
    blocks: Integers,
    entries: NDArray[np.uint16],
    shears: Singles,
    tables: Singles,
    states: Singles,
    scratch: Singles,
    smallest: bool | None,
) -> None:
    layers = Layers(segment_at, blocks, entries, shears, tables, states, scratch, smallest)
    qubits = segment_at.shape[1] if smallest is None else _PASS_QUBITS
    scale = _apply(layers.scratch, 1 << qubits - _LANE_BITS, families, words, weights)
    _backward(layers, qubits, factors, segments, scale, slopes)
    gather(turns, rotations, segments, factors, slopes, gradient)

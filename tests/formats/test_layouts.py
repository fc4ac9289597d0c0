"""Sequences as working people save them: the right answer or a refusal, never a wrong one."""

import itertools
import json
import random
import re
import sys
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labs_pce import InputError, check
from labs_pce.formats.sequences.checking import check_content
from tests.formats.test_checking import ONE, TWO

# Lengths and energies, computed without the package.
SAMPLES = {
    "joined-a.txt": [(16, 96), (16, 136), (16, 124)],
    "joined-c.txt": [(12, 54), (12, 42)],
    "glued-a.txt": [(12, 18)],
    "glued-c.txt": [(22, 175), (22, 327)],
    "unchecked-a.txt": [(15, 151), (19, 93)],
    "below-a.txt": [(14, 91), (14, 75)],
    "wrapped-a.txt": [(33, 780)],
    "wrapper-a.txt": [(8, 20)],
    "wrapper-c.txt": [(10, 45), (10, 61)],
    "columns-a.txt": [(19, 69)],
    "row-a.txt": [(23, 243)],
    "key-c.tsv": [(14, 75), (18, 161)],
    "row-c.txt": [(15, 43), (16, 68)],
    "log-a.txt": [(21, 206)],
    "key-a.csv": [(9, 24), (12, 62)],
    "log-numbers-as-runs-a.log": [(16, 100), (16, 96)],
    "hex-id-and-signs-a.xml": [(13, 62), (18, 177), (21, 94)],
    "mapping-a.json": [(14, 211), (14, 99)],
}
FOLDER = Path(__file__).with_name("sequences")


@pytest.mark.parametrize("name", SAMPLES)
def test_samples(name):
    scores = check(FOLDER / name)
    assert [(score.length, score.energy) for score in scores] == SAMPLES[name]
    assert any(score.disagreements for score in scores) == (name == "unchecked-a.txt")


def test_bits_that_lost_their_leading_zeros_are_not_unfolded():
    with pytest.raises(InputError, match=r"--notation bits.*--notation skew-half"):
        check(FOLDER / "zeros-a.csv")
    assert check(FOLDER / "zeros-a.csv", notation="bits")[0].energy == 20


def record(rng, index, length, error=0):
    """A random sequence in every spelling, and its figures. `error` is added to the energy."""
    s = [1, 1, 1, 1, -1, 1]
    while len(s) != length or not 2 < s.count(1) < length - 2:
        s = [1] + [rng.choice([1, -1]) for _ in range(length - 1)]
    energy = sum(sum(s[i] * s[i + k] for i in range(length - k)) ** 2 for k in range(1, length))
    signs = "".join("+" if x > 0 else "-" for x in s)
    runs = [len(run) for run in re.findall(r"\++|-+", signs)]
    return {
        "i": index,
        "j": index + 1,
        "n": length,
        "e": energy + error,
        "f": length**2 / (2 * energy),
        "count": rng.choice([1, 1, 3, 10, 57, 100, 4096]),
        "seed": rng.randrange(10**8),
        "s": s,
        "signs": signs,
        "bits": signs.replace("+", "1").replace("-", "0"),
        "list": str(s),
        "tuple": str(tuple(s)),
        "commas": ",".join(map(str, s)),
        "spaces": " ".join(map(str, s)),
        "tabs": "\t".join(map(str, s)),
        "zeros": " ".join(str(max(x, 0)) for x in s),
        "numpy": str(np.array(s, float)),
        "array": repr(np.array(s, np.int8)),
        "boxed": str(list(np.array(s))),
        "runs": "".join(np.base_repr(run, 36) for run in runs),
        "spaced": " ".join(map(str, runs)),
    }


ELEMENTS = [
    "signs",
    "bits",
    "list",
    "tuple",
    "commas",
    "spaces",
    "zeros",
    "numpy",
    "array",
    "boxed",
]
CODES = ["runs", "spaced"]
# Each is a head, a line for each sequence S, and the spellings that S may have.
# A wrong energy must be caught wherever a label or a header names it.
LABELLED = [
    ("", "N={n} E={e} best={S}", ELEMENTS),
    ("", "Sequence: {S}\nEnergy: {e}\n", ELEMENTS + CODES),
    ("", "Sequence {j}: {S}\nEnergy: {e}\nMerit factor: {f:.3f}", ELEMENTS + CODES),
    ("Results\n=======\n", "Energy = {e}\nBest found: {S}", ELEMENTS),
    ("", "# E = {e}\n{S}", ELEMENTS + CODES),
    ("", "{S}  # energy {e}", ELEMENTS + CODES),
    ("", "{S} (E={e}, F={f:.2f})", ELEMENTS),
    ("", "{S} -> energy: {e}", ELEMENTS),
    ("", "--- Run {j} ---\nseed: {seed}\nsteps: 1000000\nstate: {S}\nenergy: {e}", ELEMENTS),
    ("", "2025-01-10 12:01:10,101 INFO [tabu] new best energy {e} for {S} after 0.5 s", ELEMENTS),
    ("", "iter 1: energy 9999, T=0.5\n\nBest sequence found: {S}\nBest energy: {e}\n", ELEMENTS),
    ("results:\n", "  - length: {n}\n    code: {S}\n    energy: {e}", ELEMENTS + CODES),
    ("", "x =\n\n   {S}\n\nE =\n\n   {e}\n", ELEMENTS),
    ("N,E,seed,sequence\n", '{n},{e},{seed},"{S}"', ELEMENTS + CODES),
    ("run;spins (1=up);Best energy;shots\n", "{i};{S};{e};{count}", ELEMENTS[:7] + CODES),
    ("Table 2\n\n# L\tE\tMF\tRLE code\n", "{n}\t{e}\t{f:.3f}\t{S}", ["bits", "spaces", *CODES]),
    ("  N  Energy  Merit factor  Code\n---  ------\n", "{n} {e} {f:.2f} {S}", ELEMENTS[:4]),
    ("| N | code | E |\n|---|:--|--:|\n", "| {n} | `{S}` | **{e}** |", ELEMENTS[:7] + CODES),
    ("$N$ & $E$ & code \\\\ \\hline\n", "{n} & ${e}$ & \\texttt{{{S}}} \\\\", ["bits", *CODES]),
    ("", '{{"id": {i}, "state": "{S}", "metrics": {{"energy": {e}}}}}', ["bits", "signs"]),
    ("", "{{'N': {n}, 'best_x': {S}, 'best_energy': np.int64({e})}}", ["list", "array", "boxed"]),
    ("", "Result(config={S}, energy={e}, steps={count})", ["list", "array", "tuple"]),
]
BARE = [
    ("", "{S}", [*ELEMENTS, *CODES, "tabs"]),
    ("", "{i} {S}", ["bits", "signs", "list"]),
    ("", "{j}. {S}", ["bits", "signs", "list"]),
    ("", "- {S}", ["bits", "signs", "list"]),
    ("", "[{j}] {S}", ["bits", "signs"]),
    ("", "{S} {count}", ["signs", "list"]),
    ("", "{S}: {count}", ["bits", "signs", "tuple"]),
    ("", "{count:7} {S}", ["bits"]),
    ("", "{n} {e} {f:.3f} {S}", ELEMENTS[:4]),
    ("", "{n} & {e} & {f:.2f} & {S} \\\\", ["bits", "signs", *CODES]),
    ("", "tabu {S} ok", ELEMENTS),
    ("Search finished\n", "  - Best: {S}\n  - Restarts used: {count}", ELEMENTS),
    ("shots,outcome\n", "{count},{S}", ["bits", "signs", "list"]),
    ("", "s <- c{S}", ["tuple"]),
    ("", "tensor({S}, device='cuda:0')", ["list"]),
    ("", "int s[{n}] = {{{S}}};", ["commas"]),
]
# Here a figure can look like an element or a run, so a refusal will do.
DOUBTFUL = [
    ("", "{S} {count}", ["bits"]),
    ("", "{n}\n{S}\n{e}\n", ["bits", "signs", "spaces"]),
    ("", "{i},{S}", ["commas", "spaces"]),
    ("", "{i} {S}", ["spaces", "spaced", "runs"]),
    ("", "{e} {S}", ["spaces", "zeros", "spaced", "runs"]),
    ("", "{S} {e}", ["spaces", "zeros", "spaced", "runs"]),
]


def frame(records, *names):
    return pd.DataFrame(records, columns=names)


def matrix(records):
    return np.array([r["s"] for r in records])


WHOLE = [
    lambda rs: str([r["bits"] for r in rs]),
    lambda rs: str(np.array([r["bits"] for r in rs])),
    lambda rs: "[" + ", ".join(r["bits"] for r in rs) + "]",
    lambda rs: ", ".join(r["bits"] for r in rs),
    lambda rs: str([(r["bits"], r["e"]) for r in rs]),
    lambda rs: str([(r["e"], r["s"]) for r in rs]),
    lambda rs: str(Counter({r["bits"]: 90 - r["i"] for r in rs})),
    lambda rs: str({tuple(r["s"]): r["f"] for r in rs}),
    lambda rs: str([np.array(r["s"], np.int8) for r in rs]),
    lambda rs: str([r["s"] for r in rs]).replace("[", "{").replace("]", "}"),
    lambda rs: str(matrix(rs)),
    lambda rs: repr(matrix(rs) > 0),
    lambda rs: "A = [" + "; ".join(r["spaces"] for r in rs) + "];",
    lambda rs: "".join(
        f"[{k + 1}] {' '.join(map(str, r['s'][k : k + 9]))}\n"
        for r in rs
        for k in range(0, r["n"], 9)
    ),
    lambda rs: "".join(f"Run {r['j']}:\n" + r["commas"].replace(",", "\n") + "\n" for r in rs),
    lambda rs: "".join(f"{pd.Series(r['s'])}\n" for r in rs),
    lambda rs: json.dumps({str(r["i"]): r["bits"] for r in rs}),
    lambda rs: json.dumps({r["bits"]: {"energy": r["e"], "shots": r["count"]} for r in rs}),
    lambda rs: json.dumps({f"run {r['i']}": {"E": r["e"], "x": r["s"]} for r in rs}, indent=2),
    lambda rs: json.dumps({"best": [r["s"] for r in rs], "energies": [r["e"] for r in rs]}),
    lambda rs: json.dumps({"N": rs[0]["n"], "top": [{"code": r["runs"]} for r in rs]}, indent=1),
    lambda rs: frame(rs, "n", "bits", "e").to_string(),
    lambda rs: frame(rs, "n", "s", "e").to_csv(),
    lambda rs: frame(rs, "n", "numpy", "f").to_csv(sep=";", decimal=","),
    lambda rs: frame(rs, "n", "bits", "e").to_json(orient="records"),
    lambda rs: frame(rs, "n", "bits", "e").to_latex(),
    lambda rs: pd.DataFrame(matrix(rs)).to_csv(),
    lambda rs: pd.DataFrame(matrix(rs)).add_prefix("x").assign(E=[r["e"] for r in rs]).to_csv(),
]


def printed(layouts, seed):
    """Each layout in each of its spellings: the text, the sequences, and whether it errs."""
    rng = random.Random(seed)
    for head, line, spellings in layouts:
        for spelling in spellings:
            error = rng.choice([0, 4]) if layouts is LABELLED else 0
            lengths = [rng.randrange(11, 50) for _ in range(rng.choice([1, 2, 3, 6]))]
            records = [record(rng, i, n, error * (i == 0)) for i, n in enumerate(lengths)]
            body = "".join(line.format(S=r[spelling], **r) + "\n" for r in records)
            yield head + body, [r["signs"] for r in records], bool(error)


def assert_read(text, sequences, errs=False):
    scores = check_content(text)
    assert [score.sequence for score in scores] == sequences, text
    assert [i for i, score in enumerate(scores) if score.disagreements] == [0] * errs, text


@pytest.mark.parametrize("seed", range(3))
def test_random_sequences_in_every_layout(seed):
    for layouts in (LABELLED, BARE, DOUBTFUL):
        cases = list(printed(layouts, seed))
        refused = 0
        for text, sequences, errs in cases:
            try:
                assert_read(text, sequences, errs)
            except InputError as error:
                assert layouts is DOUBTFUL or "--notation" in str(error), text
                refused += 1
        # A refusal is safe, but a reader that refuses whatever it is given is of no use.
        assert layouts is DOUBTFUL or refused <= 0.03 * len(cases)
    rng = random.Random(seed)
    for layout in WHOLE:
        length = rng.randrange(20, 50)
        records = [record(rng, i, length) for i in range(rng.choice([1, 2, 5]))]
        assert_read(layout(records), [r["signs"] for r in records])


def test_damaged_printouts_are_read_or_refused():
    rng = random.Random(0)
    pieces = [*"+-01259af,;[]{}()\"'#:=.|&\\\n\t ", "0x", "N=", "energy", "...", "1e999", "\n[9] "]
    texts = [text for layouts in (LABELLED, BARE) for text, _, _ in printed(layouts, 0)]
    texts += [layout([record(rng, i, 12) for i in range(2)]) for layout in WHOLE]
    for text in texts * 3 + (ONE + TWO) * 6:
        length = rng.choice([None, None, rng.randrange(2, 21)])
        for _ in range(rng.choice([1, 3])):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 5, 40]) :]
        try:
            scores = check_content(text, length, max_length=200)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert all(2 <= each.length <= 200 and length in (None, each.length) for each in scores)


def cost(text):
    """Function calls and peak memory, which do not depend on the machine's speed."""
    calls = itertools.count()
    tracemalloc.start()
    sys.setprofile(lambda frame, event, argument: next(calls))
    try:
        check_content(text)
        return np.array([next(calls), tracemalloc.get_traced_memory()[1]])
    finally:
        sys.setprofile(None)
        tracemalloc.stop()


@pytest.mark.parametrize(
    "line", ["1\n-1\n", "1, -1, ", "7 3 3211\n", "x: 1110010\nE: 3\n", '{"x": "+++-+", "n": 5}']
)
def test_ten_times_the_text_costs_at_most_about_ten_times_as_much(line):
    check_content(line * 3)  # fills the caches
    assert (cost(line * 150) < 12 * cost(line * 15)).all()


@pytest.mark.parametrize("separator", [", ", ",", " ", "\t", ";"])
def test_signs_left_over_after_a_stray_value_mean_a_damaged_list(separator):
    rng = random.Random(0)
    for _ in range(200):
        length = rng.choice([5, 7, 9, 20])
        rows = [rng.choices([1, -1], k=length) for _ in range(rng.choice([1, 1, 3]))]
        at = rng.randrange(1, length - 1)
        # The stray value may be the very length of what stands before it or after it.
        rows[0][at] = rng.choice([7, 11, 0.5, max(at, 2), max(length - 1 - at, 2)])
        rows[0][rng.choice([0, -1])] = -1
        with pytest.raises(InputError):
            check("\n".join(separator.join(map(str, row)) for row in rows))

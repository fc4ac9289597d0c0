import json
import math

import numpy as np
import pytest

from labs_pce import hardware
from labs_pce.paper.resources import crossover_length, crossovers
from tests.hardware.examples import small


def test_the_bound_is_the_paper_s_formula(cli):
    words = "shots 13 --alpha 6 --beta 15 --epsilon 0.5 --delta 0.01 --json"
    result = json.loads(cli(*words.split())[1])
    assert result["shots"] == math.ceil(8 * 36 * 169 * 171**2 * math.log(2600) / 0.25)
    assert 1 < result["simulated_shots"] < result["shots"] / 1000


def test_a_long_sequence_gets_the_bound_alone(cli):
    assert json.loads(cli("shots", 5000, "--json")[1])["simulated_shots"] is None
    assert "not simulated" in cli("shots", 5000)[1]


def test_the_shots_needed_give_the_confidence_asked_for():
    trained = small(depth=2)
    needed = hardware.shots_needed(*trained, epsilon=2, delta=0.2)
    runs = [hardware.measure(*trained, shots=needed, seed=seed) for seed in range(150)]
    assert np.mean([abs(r.loss - r.ideal_loss) > 2 for r in runs]) == pytest.approx(0.2, abs=0.09)
    assert hardware.shots_needed(*trained, epsilon=1e-9, delta=0.2) is None


@pytest.mark.parametrize("exponent", [0, 2, 9])
@pytest.mark.parametrize("slowdown", [1e-30, 1, 6e6])
def test_the_crossover_is_where_a_scan_finds_it(exponent, slowdown):
    lengths = np.arange(1, 20_000)
    pce = np.log(17 * slowdown) + lengths * np.log(1.33) + exponent * np.log(lengths)
    behind = lengths[pce >= np.log(48) + lengths * np.log(1.36)]
    assert crossover_length((17, 1.33), (48, 1.36), exponent, slowdown) == behind.max(initial=0) + 1


def test_no_crossover_without_a_smaller_base():
    assert crossover_length((1, 1.4), (99, 1.3), 9) is None
    assert crossover_length((1, 1.3), (99, 1.3), 9) is None


def test_the_published_table_stands_beside_the_computed_one(cli):
    rows = json.loads(cli("hardware", "crossover", "--json")[1])
    assert [row["published"] for row in rows[:4]] == [1099, 1175, 1207, 1431]
    assert rows[0]["pce"] == [16.99, 1.331]
    assert [row["length"] for row in rows[8:]] == [None] * 4
    own = crossovers(pce=(1, 1), tabu=(1, 2), exponent=2, slowdown=1)
    assert [row.length for row in own] == [5] * 4  # 2^N passes N^2 for good at 5.


def test_our_fits_come_from_the_stored_runs_on_the_paper_s_even_sizes():
    row = crossovers("ours", level=0)[0]
    # The median fits in docs/results.md.
    assert (row.pce[1], row.tabu[1]) == pytest.approx((1.339, 1.345), abs=5e-4)

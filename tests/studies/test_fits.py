import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import labs_pce
from labs_pce.studies.fit import regression
from labs_pce.studies.fit.fits import compare
from tests.studies.synthetic import synthetic


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def only(fits, method, parity="all"):
    (found,) = (fit for fit in fits if (fit.method, fit.parity) == (method, parity))
    return found


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="study.csv", **dialect):
        frame.to_csv(tmp_path / name, index=False, **dialect)
        return tmp_path / name

    return save


def test_a_foreign_file_is_fitted_as_scipy_fits_it(cli, saved):
    frame = synthetic(runs=10)
    code, output, _ = cli("fit", saved(frame), "--json")
    fits = strict_json(output)
    assert code == 0
    assert len(fits) == 6
    for fit in fits:
        wanted = {"even": [0], "odd": [1], "all": [0, 1]}[fit["parity"]]
        points = frame[(frame.length % 2).isin(wanted)]
        if fit["method"] == "median":
            points = points.groupby("length", as_index=False).evaluations.median()
        line = stats.linregress(points.length, np.log(points.evaluations))
        t = stats.t.ppf(0.975, len(points) - 2)
        expected = {
            "b": np.exp(line.slope),
            "b_low": np.exp(line.slope - t * line.stderr),
            "b_high": np.exp(line.slope + t * line.stderr),
            "c": np.exp(line.intercept),
            "c_high": np.exp(line.intercept + t * line.intercept_stderr),
            "r2": line.rvalue**2,
        }
        assert {name: fit[name] for name in expected} == pytest.approx(expected)
        assert (fit["solver"], fit["level"], fit["censored"]) == ("made-up", 0, 0)


def test_the_median_is_scipys_kaplan_meier_median():
    rng = np.random.default_rng(1)
    for _ in range(30):
        cost, limit = rng.exponential(size=31), rng.exponential(3, size=31)
        seen, reached = np.minimum(cost, limit), cost <= limit
        curve = stats.ecdf(stats.CensoredData.right_censored(seen, ~reached)).sf
        assert regression.median(seen, reached) == curve.quantiles[curve.probabilities < 0.5][0]


def test_censoring_does_not_bend_the_fits():
    frame = synthetic(runs=100, budget=60_000)
    fits = labs_pce.fit(frame, parity="all")
    for pretence in (frame, frame[frame.solved]):
        assert np.exp(stats.linregress(pretence.length, np.log(pretence.evaluations)).slope) < 1.24
    uncensored = labs_pce.fit(synthetic(runs=100), lengths=only(fits, "median").lengths)
    assert only(fits, "median").b == only(uncensored, "median").b
    assert only(fits, "ensemble").b == pytest.approx(1.3, abs=0.025)
    assert only(fits, "ensemble").censored == (~frame.solved).sum()
    assert "34, 35 left out" in only(fits, "median").note
    assert "Buckley-James" in only(fits, "ensemble").note


def test_the_censored_interval_covers_the_true_base():
    covered, widths = 0, []
    for seed in range(8):
        frame = synthetic(lengths=range(20, 36, 2), runs=12, seed=seed, budget=100_000)
        x, y = frame.length.to_numpy(float), np.log(frame.evaluations.to_numpy())
        line = regression.censored_least_squares(x, y, frame.solved.to_numpy())
        covered += abs(line.slope - np.log(1.3)) < line.slope_margin
        widths.append(line.slope_margin)
    assert covered >= 7
    assert np.mean(widths) < 0.08


def test_the_bootstrap_sees_that_runs_of_one_population_are_alike():
    frame = synthetic(lengths=range(20, 30), runs=100)
    frame["replicate"] = frame.run % 10
    luck = np.random.default_rng(2).lognormal(0, 1.5, (30, 10))
    frame["evaluations"] *= luck[frame.length, frame.replicate]
    nested = only(labs_pce.fit(frame, parity="all"), "median")
    flat = only(labs_pce.fit(frame.drop(columns="replicate"), bootstrap=2000), "median")
    assert nested.bootstrap_low < 1.3 < nested.bootstrap_high
    widths = [fit.bootstrap_high - fit.bootstrap_low for fit in (nested, flat)]
    assert widths[0] > 1.8 * widths[1]


def test_the_bootstrap_agrees_with_plain_loops():
    frame = synthetic(lengths=(20, 24, 28), runs=30).assign(replicate=lambda f: f.run % 5)
    rng = np.random.default_rng(3)
    cells = frame.evaluations.to_numpy().reshape(3, 6, 5).transpose(0, 2, 1)

    def redrawn(size):
        return np.median(rng.choice(6, (5, 6)).choose(rng.choice(size, 5).T[:, :, None]), axis=1)

    medians = np.array([[np.median(redrawn(size)) for size in cells] for _ in range(1500)])
    bases = np.exp(np.polyfit([20, 24, 28], np.log(medians.T), 1)[0])
    fit = only(labs_pce.fit(frame), "median")
    assert [fit.bootstrap_low, fit.bootstrap_high] == pytest.approx(
        np.quantile(bases, [0.025, 0.975]), abs=0.025
    )


def test_the_difference_between_two_bases(cli, saved):
    solvers = {"slow": 1.4, "fast": 1.3, "twin": 1.3}
    frame = pd.concat(synthetic(name, b, seed=i) for i, (name, b) in enumerate(solvers.items()))
    # Hard and easy lengths that all solvers share must not widen the interval.
    frame["evaluations"] *= np.random.default_rng(0).lognormal(0, 1, 40)[frame.length]
    words = "fit", saved(frame), "--compare", "slow", "fast", "--parity", "all", "--bootstrap", 500
    output = cli(*words, "--json")[1]
    (apart,) = strict_json(output)
    assert 0 < apart["low"] < 0.1 < apart["high"] < 0.2
    assert 0 < apart["bootstrap_low"] < 0.1 < apart["bootstrap_high"] < 0.2
    (alike,) = compare(frame, "fast", "twin", parity="all", bootstrap=0)
    assert alike.low < 0 < alike.high
    assert "b of slow minus b of fast" in cli(*words)[1]


def test_few_runs_get_no_bootstrap_and_are_shown(cli, saved):
    frame = pd.concat([synthetic("a", runs=2).iloc[1:], synthetic("b", runs=9, seed=1)])
    output = cli("fit", saved(frame), "--compare", "a", "b", "--parity", "all")[1]
    assert "1-2 and 9" in output
    assert "no bootstrap: it needs 5 runs" in output
    (gap,) = compare(frame, "a", "b", parity="all")
    assert (gap.bootstrap_low, gap.runs_first[:2], gap.runs_second[:2]) == (None, (1, 2), (9, 9))
    shared = synthetic(runs=20).assign(replicate=lambda f: f.run % 4)
    for few in (frame[frame.solver == "a"], shared):
        fit = only(labs_pce.fit(few, bootstrap=100, parity="all"), "median")
        assert (fit.bootstrap_low, "no bootstrap" in fit.note) == (None, True)


@pytest.mark.parametrize("runs", [1, 5])
def test_the_intervals_that_are_given_cover_the_true_difference(runs):
    gaps = []
    for seed in range(40):
        a = synthetic("a", 1.3, lengths=range(20, 28, 2), runs=runs, seed=2 * seed)
        b = synthetic("b", 1.33, lengths=range(20, 28, 2), runs=runs, seed=2 * seed + 1)
        gaps += compare(pd.concat([a, b]), "a", "b", parity="all", bootstrap=200)
    assert sum(gap.low < -0.03 < gap.high for gap in gaps) >= 35
    if runs >= regression.FEWEST_TO_RESAMPLE:
        assert sum(gap.bootstrap_low < -0.03 < gap.bootstrap_high for gap in gaps) >= 35


def test_costs_that_span_all_magnitudes_give_finite_figures(cli, saved):
    costs = [1e-300, 1e99, 1e99, 1e99, 1e-300, 1e-300] * 5
    frame = pd.DataFrame({"solver": [*"aaabbb"] * 5, "N": [10, 11, 12] * 10, "time": costs})
    for more in ((), ("--compare", "a", "b"), ("--compare", "b", "a", "--lengths", "10,11")):
        assert strict_json(cli("fit", saved(frame), "--json", "--bootstrap", 20, *more)[1])


def test_two_lengths_give_a_base_but_no_median_interval(cli, saved):
    path = saved(synthetic(lengths=(20, 24), runs=5))
    fit = strict_json(cli("fit", path, "--json")[1])[0]
    assert (fit["method"], fit["b_low"], fit["b_high"]) == ("median", None, None)
    assert "two points give no interval" in cli("fit", path)[1]


def test_no_row_is_left_out_in_silence(cli, saved):
    frame = pd.concat([synthetic("lMAts", runs=2), synthetic("lone", lengths=[20], runs=2)])
    frame.iloc[0, 0] = "Lmats"
    _, output, errors = cli("fit", saved(frame), "--parity", "all", "--json")
    assert {(fit["solver"], fit["runs"]) for fit in strict_json(output)} == {("lMAts", 32)}
    assert "lone is not fitted" in errors


def doubling(header, row, tail=""):
    """Costs of 3 * 2^N at four lengths."""
    lines = (row.format(n=n, cost=3 * 2**n) for n in (10, 12, 14, 16))
    return "\n".join([header, *lines, tail])


SIX = "solver,length,run,evaluations,seconds,solved"
FLAGS = "--length-column", "Bit width", "--cost-column", "work"
ALL_SOLVED, TIME = ("--solved-column", "none"), ("--unit", "seconds")


@pytest.mark.parametrize(
    ("text", "words", "unit"),
    [
        (doubling("Time against N\nN;Time (s)", "{n};{cost},0"), (), "seconds"),
        (doubling("Runs, by size\n# L nfev", "{n} {cost}"), (), "evaluations"),
        (doubling("Problem size,CPU time", "{n},{cost}"), (), "cpu_seconds"),
        (doubling("seq_len,runtime_ms", "{n},{cost}"), (), "runtime_ms"),
        (doubling("n,time,timeout,host,memory", "{n},{cost},1e6,a,{n}5"), (), "seconds"),
        (doubling("n,time,host", "{n},{cost},a").replace("a", "b", 1), ALL_SOLVED, "seconds"),
        (doubling("n,Bit width,work", "1,{n},{cost}"), FLAGS, "work"),
        (doubling("solver,n,evals", ',{n},"{cost:,}"'), (), "evaluations"),
        (doubling(SIX, "a,{n},first,{cost},soon,true"), (), "evaluations"),
        (doubling(SIX, "a,{n},0,,{cost},true"), (), "seconds"),
        (doubling(SIX + ",format", "a,{n},0,1,{cost},1,1", "Total,52,0,4,9,,4"), TIME, "seconds"),
        (doubling("n,trial,time", "{n},0,{cost}", "16,mean,5"), (), "seconds"),
        (doubling("stat,n,time", "median,{n},{cost}"), (), "seconds"),
        (doubling("n,time", "{n},{cost}", "Mean,65280"), (), "seconds"),
        (doubling("n,time", "{n},{cost}", "52,261120"), ("--lengths", "10-16"), "seconds"),
    ],
)
def test_anyones_timing_table(cli, tmp_path, text, words, unit):
    (path := tmp_path / "times.csv").write_text(text, encoding="utf-8")
    code, output, errors = cli("fit", path, "--json", *words)
    assert (code, errors) == (0, "")
    for fit in strict_json(output):
        assert (fit["b"], fit["c"]) == pytest.approx((2, 3))
        assert (fit["unit"], fit["runs"]) == (unit, 4)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("verdict", "ok", "TIMEOUT"),
        ("", "fertig", "abgebrochen"),
        ("note", "", "ran out"),
        ("status", 0, 1),
        ("time_limit", 100, 100),
        ("label", "x", "killed at 100 s"),
    ],
)
def test_a_column_that_may_be_the_outcome_is_asked_about(column, good, bad):
    runs = pd.DataFrame({"N": [4, 6, 8, 10], column: [good] * 3 + [bad], "time": [4, 8, 16, 100]})
    with pytest.raises(labs_pce.InputError, match="solved_column="):
        labs_pce.fit(runs)
    assert labs_pce.fit(runs, solved_column="none")[0].censored == 0


@pytest.mark.parametrize(
    ("column", "words"),
    [("success", (True, False)), ("timed_out", (0, 1)), ("Result", ("ok", "TIMEOUT"))],
)
def test_solvers_and_censoring_under_other_names(column, words):
    ours = pd.concat(synthetic(name, runs=5, budget=500_000) for name in "ab")
    theirs = pd.DataFrame({"Algorithm": ours.solver, "N": ours.length, "evals": ours.evaluations})
    theirs[column] = np.where(ours.solved, *words)
    assert labs_pce.fit(theirs, parity="odd") == labs_pce.fit(ours, parity="odd")
    assert labs_pce.fit(theirs, solved_column=column) == labs_pce.fit(ours)


def test_files_with_no_solver_go_by_their_names(saved):
    paths = [
        saved(synthetic(b=b, runs=3)[["length", "seconds"]], f"{name}.csv")
        for name, b in (("mine", 1.3), ("yours", 1.5))
    ]
    (gap,) = compare(paths, "mine", "yours", parity="all", bootstrap=0)
    assert gap.b_first / gap.b_second == pytest.approx(1.3 / 1.5, rel=1e-3)


HEADER = "solver,length,run,evaluations,seconds,solved\n"


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (HEADER + "a,20,0,5,1,true\n", [], "two lengths or more"),
        (HEADER + "a,20,0,5,1,0\na,22,0,5,1,0\n", [], "solved run: none"),
        (HEADER + "a,20,0,-5,1,1\n", [], "cannot be negative"),
        (HEADER + "a,20,0,5,1,perhaps\n", [], "not true or false"),
        (HEADER + "a,20,0,5,1,1\na,22,0,9,1,1\n", ["--level", 1], "needs evaluations to level 1"),
        (HEADER + "a,20,0,5,1,1\na,22,0,9,1,1\n", ["--unit", "iterations"], "for the iterations"),
        (HEADER + "a,20,0,5,1,1\n", ["--compare", "a", "b"], "0 series go by 'b'"),
        (HEADER + "a,20,0,5,1,1\n", ["--level", 1, "--unit", "seconds"], "level 0 only"),
        ("solver,length\na,20\n", [], "has solver, length; name one with --cost-column"),
        ("n,seconds\n10,\n12,\n", [], "no column of costs is filled"),
        ("10,1\n12,2\n", [], "no header"),
        ("width,time\n10,1\n12,2\n", [], "--length-column"),
        ("n,size,time\n3,10,1\n3,12,2\n", [], "n and size could each be the length"),
        ("n,time\n10,1\n12,2\n", ["--cost-column", "work"], "no column work"),
        ("n,time\n10,1\n12,2\n", ["--cost-column", "solver"], "cannot be the cost"),
        (doubling("n,time", "{n},{cost}", "52,261120"), [], "line 6: this may be a run or the"),
        (doubling("n,time", "{n},{cost}", "16,NA"), [], "line 6: this run has no time"),
        ("n,time,success,failed\n10,1,1,0\n", [], "success and failed could each be"),
        ("n,time\n10,1\n12,>3600\n", [], "line 3: time is '>3600'"),
    ],
)
def test_refusals(cli, tmp_path, text, words, cause):
    (tmp_path / "bad.csv").write_text(text, encoding="utf-8")
    code, output, errors = cli("fit", tmp_path / "bad.csv", *words)
    assert (code, output) == (2, "")
    assert cause in errors


def test_three_solved_runs_beside_a_censored_one_give_no_interval():
    runs = {"N": [12, 12, 16, 16], "evals": [480, 480, 499, 500], "solved": [1, 1, 1, 0]}
    ensemble = labs_pce.fit(pd.DataFrame(runs), parity="all")[-1]
    assert (ensemble.method, ensemble.b_low, ensemble.b_high) == ("ensemble", None, None)
    assert "so few solved runs give no interval" in ensemble.note

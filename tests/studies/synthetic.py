"""Studies with a known answer: exponential times, as restarts give, whose median is c b^N."""

import math

import numpy as np
import pandas as pd


def synthetic(solver="made-up", b=1.3, c=20.0, lengths=range(20, 36), runs=50, seed=0, budget=None):
    rng = np.random.default_rng(seed)
    length = np.repeat(list(lengths), runs)
    cost = np.ceil(rng.exponential(c * b**length / math.log(2)))
    limit = np.inf if budget is None else budget
    return pd.DataFrame(
        {
            "solver": solver,
            "length": length,
            "run": np.tile(np.arange(runs), len(lengths)),
            "evaluations": np.minimum(cost, limit),
            "seconds": np.minimum(cost, limit) * 1e-6,
            "solved": cost <= limit,
        }
    )

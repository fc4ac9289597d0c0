"""How compiled searches report their restarts."""

import sys

import numpy as np
from numpy.typing import NDArray

Counter = NDArray[np.int64]
"""One number that threads share."""
Tallies = NDArray[np.int64]
"""A row for each restart: its number, evaluations, gradients, iterations and best LABS energy."""

NUMBER, EVALUATIONS, GRADIENTS, ITERATIONS, ENERGY = range(5)
TALLY_COLUMNS = 5
NO_ENERGY = sys.maxsize

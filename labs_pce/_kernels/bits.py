"""Machine instructions that numba does not expose."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from labs_pce._kernels.compiler import kernel


@intrinsic
def popcount(context: Any, word: Any) -> Any:
    """The number of set bits, as an int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, builder.ctpop(arguments[0]), word, types.int64)

    return types.int64(word), generate


@intrinsic
def fetch_and_add(context: Any, counter: Any, amount: Any) -> Any:
    """Add to `counter[0]`, an int64 array shared by threads; return what it held before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counter)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "monotonic")

    return types.int64(counter, types.int64), generate


@kernel
def claim(counter: NDArray[np.int64], amount: int) -> int:
    """`fetch_and_add`, for Python code."""
    return int(fetch_and_add(counter, amount))

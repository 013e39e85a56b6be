"""Type aliases."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
#: The least value and the greatest.
Range: TypeAlias = tuple[float, float]
#: Is called with the number of steps done, and their total.
Progress: TypeAlias = Callable[[int, int], object]

"""The type of an array of floats. It stands apart from `units`, so that `--help` need not load numpy."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

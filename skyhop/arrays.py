"""Array types. Unless a name says otherwise, an array is indexed by item number."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

"""Array types used in signatures.

In shapes, B counts a batch, K the receivers, N the antennas, P the ports, F the subcarriers of a band, and D the
coordinates of a point.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

"""Names for array types."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the dtype through most operations, so these aliases document rather than enforce.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

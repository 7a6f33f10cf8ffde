"""NumPy arrays as message fields. rclpy takes an array.array whole, but checks a list item by item."""

import array

import numpy as np
from numpy.typing import ArrayLike


def flat(values: ArrayLike, typecode: str = "d") -> array.array:
    """The values row by row, as float64 ("d"), float32 ("f") or uint8 ("B")."""
    field = array.array(typecode)
    field.frombytes(np.ascontiguousarray(values, typecode).reshape(-1).view(np.uint8).data)
    return field

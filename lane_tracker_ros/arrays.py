"""Array types and helpers, and the flat tables in which stages hand over their results."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Table = dict[str, Array]
"""Named float32 columns of one length. A message carries them exactly, so nodes and library agree."""


def table(**columns: ArrayLike) -> Table:
    """Make a table from its columns."""
    return {name: np.asarray(values, np.float32) for name, values in columns.items()}


def row(**values: float) -> Table:
    """Make a table of one row."""
    return dict(zip(values, np.array([[*values.values()]], np.float32).T, strict=True))


def select(rows: Table, which: Array) -> Table:
    """Keep the rows given by a mask or by indices."""
    return {name: values[which] for name, values in rows.items()}


def undirected(angles_rad: Array) -> Array:
    """The same lines' angles, within a quarter turn of zero."""
    return (angles_rad + np.pi / 2) % np.pi - np.pi / 2

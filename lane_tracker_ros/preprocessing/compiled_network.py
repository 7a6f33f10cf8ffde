"""The evidence network on the compiled convolution, which skips the weights that pruning has removed."""

import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from lane_tracker_ros import compiled
from lane_tracker_ros.arrays import Array
from lane_tracker_ros.preprocessing.network_input import BLOCK, normalise_into
from lane_tracker_ros.preprocessing.onnx_weights import convolutions

LINE = 16
"""Floats to a line of the cache, and to the widest vector."""


class Layer:
    """Filters (outputs, inputs, height, width), as the taps that each block of outputs has kept."""

    def __init__(self, filters: Array, bias: Array) -> None:
        blocks = filters.reshape(-1, BLOCK, *filters.shape[1:]).transpose(0, 2, 3, 4, 1)
        kept = np.asarray(blocks.any(-1))
        self.size, self.bias = filters.shape[2], bias.astype(np.float32).ravel()
        self.taps = kept.nonzero()[1:]
        """The input channel, row and column of each."""
        self.weights, self.ends = blocks[kept].astype(np.float32), kept.sum((1, 2, 3)).cumsum()


class Map:
    """Activations in one flat array. Zeros between rows and channels pad them, so a tap is one offset."""

    def __init__(self, channels: int, rows: int, columns: int, margin: int = 1) -> None:
        self.rows, self.columns, self.margin, self.pitch = rows, columns, margin, columns + margin
        cells, self.start = _lines(rows * self.pitch) * LINE, _lines(margin * self.pitch + margin) * LINE
        # An odd number of lines keeps the channels from falling into the same sets of the cache.
        self.plane = (_lines(cells + self.start) | 1) * LINE
        self.flat = _aligned_zeros(self.start + channels * self.plane)
        self.cells = self.flat[self.start :].reshape(channels, -1)[:, :cells]
        """(channels, cells), with the padding."""
        self.values = self.cells[:, : rows * self.pitch].reshape(channels, rows, -1)[..., :columns]
        row, column = np.divmod(np.arange(cells), self.pitch)
        self.inside = ((row < rows) & (column < columns)).astype(np.float32)

    def phases(self, stride: int) -> Array:
        """The channels as a finer map's: `phases[c, i, j]` is `finer[c, i::stride, j::stride]`."""
        return np.moveaxis(self.values.reshape(stride, stride, -1, self.rows, self.columns), 2, 0)


class CompiledNetwork:
    """The steps of `scripts/evidence/network.py`, for windows of one size."""

    def __init__(self, weights: Path, size: tuple[int, int]) -> None:
        self._layers, self._steps = iter(_layers(weights)), list[Callable[[], Any]]()
        window = Map(3 * 8 * 8, size[1] // 8, size[0] // 8)
        self._input = window.phases(8)
        quarter = self._layer(window, stride=8)
        eighth = self._layer(self._layer(quarter, stride=2))
        sixteenth = self._layer(self._layer(self._split(eighth), stride=2))
        coarse = self._layer(self._layer(self._split(sixteenth, margin=2), stride=2))
        self._add(coarse, self._layer(self._layer(coarse, dilation=2)))
        self._add(sixteenth, self._layer(coarse))
        self._add(sixteenth, self._layer(self._layer(sixteenth)))
        self._add(eighth, self._layer(sixteenth))
        head = self._layer(self._layer(self._layer(eighth)), least=-math.inf)
        phases = head.values.reshape(-1, 2, 2, head.rows, head.columns)
        self._maps = np.zeros((len(phases), 2 * head.rows, 2 * head.columns), np.float32)
        self._then(compiled.loops.join_phases, self._maps, phases, False)

    def __call__(self, window: Array) -> Array:
        """The `Output` maps. The next call overwrites them."""
        normalise_into(self._input, window)
        for step in self._steps:
            step()
        return self._maps

    def _then(self, step: Callable[..., Any], *arguments: Any) -> None:
        self._steps.append(partial(step, *arguments))

    def _split(self, finer: Map, margin: int = 1) -> Map:
        target = Map(4 * len(finer.cells), finer.rows // 2, finer.columns // 2, margin)
        self._then(compiled.loops.split_phases, finer.values, target.phases(2))
        return target

    def _layer(self, source: Map, stride: int = 1, dilation: int = 1, least: float = 0.0) -> Map:
        """With a stride, the source holds phases, so that neighbouring cells still read neighbours."""
        layer, loops = next(self._layers), compiled.loops
        target = Map(len(layer.bias), source.rows, source.columns, source.margin)
        channel, *place = layer.taps
        padding = (layer.size - stride + 1) // 2
        (down, right), (i, j) = np.divmod(dilation * (np.array(place) - padding), stride)
        plane = (i * stride + j) * (len(source.cells) // stride**2) + channel
        offsets = source.start + plane * source.plane + down * source.pitch + right
        convolve = loops.convolve_avx512 if loops.has_avx512 else loops.convolve
        filters = offsets, layer.weights, layer.ends, layer.bias
        self._then(convolve, source.flat, *filters, target.inside, target.cells, least)
        return target

    def _add(self, total: Map, other: Map) -> None:
        """In place. A coarser map is enlarged by repeating it."""
        if other.rows == total.rows:
            self._then(np.add, total.flat, other.flat, total.flat)
        else:
            shape = len(other.values), 2, 2, other.rows, other.columns
            repeated = np.broadcast_to(other.values[:, None, None], shape)
            self._then(compiled.loops.join_phases, total.values, repeated, True)


@cache
def _layers(weights: Path) -> list[Layer]:
    """In the order of their use. The first reads 2 x 2 of its patches at once, and writes them as phases."""
    (filters, bias), *others = convolutions(weights)
    size = filters.shape[2]
    wider = np.einsum("ia,jb,ocyx->ijocaybx", np.eye(2), np.eye(2), filters)
    first = Layer(wider.reshape(4 * len(filters), -1, 2 * size, 2 * size), np.tile(bias.ravel(), 4))
    return [first, *(Layer(*blobs) for blobs in others)]


def _lines(floats: int) -> int:
    return math.ceil(floats / LINE)


def _aligned_zeros(count: int) -> Array:
    """They start on a line of the cache, so that fewer vectors straddle two."""
    room = np.zeros(count + LINE, np.float32)
    start = -room.ctypes.data // room.itemsize % LINE
    return room[start : start + count]

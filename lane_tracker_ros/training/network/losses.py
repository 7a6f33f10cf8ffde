"""How far the network's maps are from their targets."""

import torch
from torch import Tensor
from torch.nn import functional

from lane_tracker_ros.preprocessing.network_input import Output

WEIGHTS = {
    Output.MARKING: 16.0,
    Output.EDGE: 10.0,
    Output.PAINT: 12.0,
    Output.HIDDEN: 1.0,
    Output.OFF_ROAD: 1.0,
    Output.STOP_LINE: 12.0,
    Output.CROSSING: 12.0,
    Output.ROAD: 0.5,
    Output.YELLOW: 0.8,
    Output.DASHED: 0.8,
    Output.DOUBLE: 0.6,
    Output.DOTS: 0.3,
    Output.DASHED_LEFT: 0.4,
    Output.DASHED_RIGHT: 0.4,
}
"""Of each output that is a probability."""


def as_maps(raw: Tensor) -> Tensor:
    """(n, outputs, rows, columns)"""
    return functional.pixel_shuffle(raw.float().contiguous(), 2)


def loss(maps: Tensor, targets: Tensor) -> Tensor:
    """A sum of negative log likelihoods, each a mean over the cells whose target is known."""
    planes = maps, targets.isfinite(), targets.nan_to_num()
    said, known, wanted = (dict(zip(Output, each.unbind(1), strict=True)) for each in planes)

    def mean(values: Tensor, output: Output) -> Tensor:
        return (values * known[output]).sum() / known[output].sum().clamp(min=1)

    def entropy(logits: Tensor, probabilities: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(logits, probabilities, reduction="none")

    def error(output: Output) -> Tensor:
        return said[output] - wanted[output]

    distance = (error(Output.RIGHT).square() + error(Output.DOWN).square() + 1e-4).sqrt()
    log_scale = said[Output.LOG_SCALE].clamp(-3, 1)
    painted = wanted[Output.MARKING] / (wanted[Output.MARKING] + wanted[Output.EDGE] + 1e-6)
    on_boundaries = (
        1.5 * distance
        + 0.2 * (distance.detach() * (-log_scale).exp() + log_scale)
        + error(Output.COS).abs()
        + error(Output.SIN).abs()
        + 2 * entropy(said[Output.MARKING] - said[Output.EDGE], painted)
    )
    parts = [weight * mean(entropy(said[each], wanted[each]), each) for each, weight in WEIGHTS.items()]
    parts += [mean(on_boundaries, Output.RIGHT), 4 * mean(error(Output.HORIZON).abs(), Output.HORIZON)]
    return torch.stack(parts).sum()


def as_targets(maps: Tensor) -> Tensor:
    """What one network says, as targets for another."""
    said = [each.sigmoid() if output in WEIGHTS else each for output, each in enumerate(maps.unbind(1))]
    boundary = said[Output.MARKING] + said[Output.EDGE] > 0.5
    painted, ground = said[Output.MARKING] > 0.5, said[Output.HIDDEN] + said[Output.OFF_ROAD] < 0.5
    where = dict.fromkeys(range(Output.RIGHT, Output.LOG_SCALE), boundary) | {Output.HORIZON: ground}
    where |= dict.fromkeys(
        [*range(Output.YELLOW, Output.HIDDEN), Output.DASHED_LEFT, Output.DASHED_RIGHT], painted
    )
    for output, known in where.items():
        said[output] = said[output].masked_fill(~known, torch.nan)
    return torch.stack(said, 1)

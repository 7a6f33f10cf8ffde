"""Prunes one convolution, and trains what is left of it, by the second moments of its inputs."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from lane_tracker_ros.preprocessing.network_input import BLOCK

PATCHES = 640
"""Sampled from each batch that is watched."""
DAMPING = 0.005
"""Of each input's variance, and of their mean."""
MOMENTUM = 0.9


class Surgeon:
    """Every block of output channels keeps the same number of taps, but its own choice of them.

    Taps go as in Optimal Brain Surgeon (Hassibi and Stork 1993), applied to the layer's own output. Steps are
    preconditioned by the same matrix, as in FOOF (Benzing 2022). The bias is a last tap, whose input is 1.
    """

    def __init__(self, layer: nn.Conv2d) -> None:
        self.layer, self.taps = layer, layer.weight[0].numel()
        blocks = layer.out_channels // BLOCK
        self.kept = torch.arange(self.taps + 1).expand(blocks, -1)
        self.moments, self.scale = torch.zeros(self.taps + 1, self.taps + 1), torch.zeros(())
        self.momentum, self.power = torch.zeros(blocks, BLOCK, self.taps + 1), torch.zeros(blocks, BLOCK, 1)
        self._inverse = torch.empty(0)
        self._inputs = torch.empty(0)
        layer.register_forward_pre_hook(self._hold)

    def watch(self, share: float) -> None:
        """Blend the layer's latest inputs into the moments. The first call also sets the size of steps."""
        layer = self.layer
        size, stride, dilation = layer.kernel_size[0], layer.stride[0], layer.dilation[0]
        span, padded = dilation * (size - 1) + 1, functional.pad(self._inputs, [int(layer.padding[0])] * 4)
        every = padded.unfold(2, span, stride).unfold(3, span, stride)[..., ::dilation, ::dilation]
        picture, row, column = (torch.randint(every.shape[axis], (PATCHES,)) for axis in (0, 2, 3))
        patches = functional.pad(every[picture, :, row, column].flatten(1), (0, 1), value=1.0)
        self.moments.addmm_(patches.T, patches, beta=1 - share, alpha=share / PATCHES)
        if not self.scale:
            self.scale = (self._weights() @ patches.T).std(2).median()

    def cut(self, share: float) -> None:
        """Keep this share of the taps, which make up for the others, and renew the preconditioner."""
        variances = self.moments.diag() - self.moments[-1] ** 2
        damped = self.moments + torch.diag(DAMPING * (variances + variances.mean()))
        self._invert(damped)
        if (count := round(share * self.taps) + 1) < self.kept.shape[1]:
            weights = self._weights()
            worth = weights.gather(2, self._index).square().sum(1) / self._inverse.diagonal(0, 1, 2)
            worth[:, -1] = torch.inf
            self.kept = self.kept.gather(1, worth.topk(count).indices.sort().values)
            self._invert(damped)
            lost = weights.scatter(2, self._index, 0.0)
            self._add(self._solve(lost @ damped) - lost)

    def step(self, rate: float) -> None:
        """Change each output by about this share of a typical one's spread."""
        gradient = _by_block(*(each.grad for each in self.layer.parameters()))
        ahead = gradient.lerp(self.momentum.lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
        direction = self._solve(ahead)
        self.power.lerp_((direction * ahead).sum(2, keepdim=True), 0.05)
        self._add(-rate * self.scale * direction / (self.power + 1e-3 * self.power.mean()).sqrt())

    @property
    def _index(self) -> Tensor:
        return self.kept[:, None].expand(-1, BLOCK, -1)

    def _hold(self, _: nn.Module, inputs: tuple[Tensor]) -> None:
        self._inputs = inputs[0].detach()

    def _invert(self, moments: Tensor) -> None:
        root = torch.linalg.cholesky(moments[self.kept[:, :, None], self.kept[:, None]])
        self._inverse = torch.cholesky_inverse(root)

    def _solve(self, values: Tensor) -> Tensor:
        return torch.zeros_like(values).scatter_(
            2, self._index, values.gather(2, self._index) @ self._inverse
        )

    def _weights(self) -> Tensor:
        return _by_block(*(each.data for each in self.layer.parameters()))

    def _add(self, change: Tensor) -> None:
        filters, bias = self.layer.parameters()
        filters.data += change[..., :-1].reshape(filters.shape)
        bias.data += change[..., -1].flatten()


def _by_block(filters: Tensor, bias: Tensor) -> Tensor:
    """(blocks, BLOCK, taps and the bias)"""
    return torch.column_stack([filters.flatten(1), bias]).unflatten(0, (-1, BLOCK))

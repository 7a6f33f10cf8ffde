"""The boundary scorer in PyTorch, and its loss. `features/profile.py` runs the same network in NumPy."""

from typing import Any

import torch
from examples import OPEN, PRESENT, SHIFT, STYLE, VISIBLE, YELLOW
from torch import Tensor, nn
from torch.nn import functional

from lane_tracker_ros.features.bands import BANDS, CUES
from lane_tracker_ros.features.profile import BAND_GROUPS, DILATIONS, OUTPUTS

LOCAL, WIDE = 24, 48


class Scorer(nn.Module):
    """Each band is read with the same weights; the bands are then pooled and compared across the road."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(2 * CUES, LOCAL, 3, padding=1)
        self.band = nn.Parameter(torch.zeros(BANDS, LOCAL, 1))
        self.second = nn.Conv1d(LOCAL, LOCAL, 3, padding=1)
        self.pooled = nn.Conv1d((BAND_GROUPS + 1) * LOCAL, WIDE, 1)
        self.across = nn.ModuleList(
            nn.Conv1d(WIDE, WIDE, 3, padding=step, dilation=step) for step in DILATIONS
        )
        self.hidden = nn.Conv1d(WIDE, WIDE, 1)
        self.head = nn.Conv1d(WIDE, len(OUTPUTS) + BANDS, 1)
        self.open = nn.Conv1d(LOCAL, 1, 1)

    def forward(self, cues: Tensor) -> Tensor:
        """(n, CUES, BANDS, offsets) to (n, OUTPUTS and then BANDS, cells)."""
        paired = torch.cat([cues[..., 0::2], cues[..., 1::2]], 1).contiguous(
            memory_format=torch.channels_last
        )
        local = _apply(self.first, paired)
        local = _apply(self.second, (local + self.band.transpose(0, 1).to(local.dtype)).relu()).relu()
        means = functional.avg_pool2d(local, (BANDS // BAND_GROUPS, 1)).split(1, 2)
        wide = _apply(self.pooled, torch.cat([*means, functional.max_pool2d(local, (BANDS, 1))], 1))
        for layer in self.across:
            wide = wide + _apply(layer, wide.relu())
        rows = _apply(self.head, _apply(self.hidden, wide.relu()).relu())[:, :, 0].float()
        return rows + functional.pad(_apply(self.open, local)[:, 0].float(), (0, 0, len(OUTPUTS), 0))

    def arrays(self) -> dict[str, Any]:
        """The weights, as `features/profile.py` loads them."""
        return {name: value.numpy().astype("float16") for name, value in self.state_dict().items()}


def _apply(layer: nn.Module, rows: Tensor) -> Tensor:
    """A 1-D convolution on every row of an image, which PyTorch does much faster than on a batch of rows."""
    assert isinstance(layer, nn.Conv1d)
    padding, dilation = (0, int(layer.padding[0])), (1, layer.dilation[0])
    return functional.conv2d(rows, layer.weight[:, :, None], layer.bias, 1, padding, dilation)


def loss(outputs: Tensor, targets: Tensor) -> Tensor:
    """Negative log likelihood of everything that is known, per example."""
    known, truth = ~targets.isnan(), targets.nan_to_num()
    named = dict(zip(OUTPUTS, outputs.unbind(1), strict=False))
    named["open"] = outputs[:, len(OUTPUTS) :]

    def binary(name: str, row: int | slice) -> Tensor:
        each = functional.binary_cross_entropy_with_logits(named[name], truth[:, row], reduction="none")
        return (each * known[:, row]).sum()

    log_scale = named["log_scale"].clamp(-3.5, 1)
    place = ((named["shift"] - truth[:, SHIFT]).abs() / log_scale.exp() + log_scale) * known[:, SHIFT]
    styles = outputs[:, OUTPUTS.index("solid") : OUTPUTS.index("dots") + 1]
    style = functional.cross_entropy(styles, truth[:, STYLE].long(), reduction="none") * known[:, STYLE]
    looks = binary("visible", VISIBLE) + binary("yellow", YELLOW) + style.sum()
    extras = 0.15 * place.sum() + 0.25 * looks + 0.01 * binary("open", OPEN)
    return (binary("log_odds", PRESENT) + extras) / len(outputs)

"""One step of learning."""

from collections import defaultdict

import torch
from torch import Tensor, nn

from lane_tracker_ros.training.network.losses import as_maps, loss

MOMENTUM, DECAY = 0.93, 0.03


class Learner:
    """Filters take steps of momentum made orthogonal (Muon, Jordan et al. 2024), and the rest Adam's.

    PyTorch's own Muon takes no filters. It learns on a GPU if there is one. `fused` compiles the loss, which
    takes a minute and makes each step quicker. `bfloat16` halves a step where the processor has that type,
    and is far slower elsewhere.
    """

    def __init__(self, network: nn.Module, fused: bool = False, bfloat16: bool = False) -> None:
        self._bfloat16 = bfloat16
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.network = network.to(self.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._filters: dict[torch.Size, list[Tensor]] = defaultdict(list)
        others: list[Tensor] = []
        for name, weight in network.named_parameters():
            if weight.requires_grad:
                (self._filters[weight.shape] if weight.ndim == 4 and "head" not in name else others).append(
                    weight
                )
        self._momenta = [torch.zeros_like(torch.stack(each).flatten(2)) for each in self._filters.values()]
        self._adam = torch.optim.Adam(others, fused=True)
        self._loss = torch.compile(self._plain_loss, disable=not fused)

    @torch.no_grad()
    def maps(self, windows: Tensor) -> Tensor:
        """What the network says of normalised windows."""
        return as_maps(self.network(windows.to(self.device))).cpu()

    def step(self, windows: Tensor, targets: Tensor, rate: float) -> float:
        """Learn from a batch, and return its loss."""
        self.network.zero_grad()
        total = self._loss(windows.to(self.device), targets.to(self.device))
        total.backward()
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for filters, momentum in zip(self._filters.values(), self._momenta, strict=True):
                self._step_filters(filters, momentum, rate)
        return total.item()

    def _plain_loss(self, windows: Tensor, targets: Tensor) -> Tensor:
        with torch.autocast(self.device.type, torch.bfloat16, self._bfloat16):
            raw = self.network(windows)
        return loss(as_maps(raw), targets.float())

    def _step_filters(self, filters: list[Tensor], momentum: Tensor, rate: float) -> None:
        """Orthogonalise by Newton-Schulz iteration, and give the step about the size of Adam's."""
        gradient = torch.stack([each.grad for each in filters if each.grad is not None]).flatten(2)
        step = gradient.lerp(momentum.lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
        step = step / (step.norm(dim=(1, 2), keepdim=True) + 1e-9)
        for _ in range(5):
            gram = step @ step.mT
            step = step.baddbmm(gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), step, beta=3.4445)
        step = step * (0.2 * max(step.shape[1:]) ** 0.5 * rate)
        for weight, own in zip(filters, step, strict=True):
            weight.mul_(1 - DECAY * rate).sub_(own.view(weight.shape))

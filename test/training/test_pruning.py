"""The pruning of `scripts/evidence/`, against plain least squares."""

import copy
import importlib
from pathlib import Path

import pytest

from lane_tracker_ros.preprocessing.network import WEIGHTS
from lane_tracker_ros.preprocessing.network_input import BLOCK, Output

torch = pytest.importorskip("torch", reason="needs requirements/training.txt")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts" / "evidence")
    torch.manual_seed(0)
    return importlib.import_module


def watched(script, layer):
    """A surgeon that has seen correlated inputs, and those inputs."""
    surgeon = script("surgeon").Surgeon(layer)
    inputs = torch.randn(64, 3, 12, 12) + torch.randn(64, 1, 1, 1) + 0.5
    layer(inputs)
    for count in range(1, 60):
        surgeon.watch(1 / count)
    return surgeon, inputs


@pytest.mark.parametrize("shape", [(3, 1, 1, 1), (4, 2, 1, 1), (3, 1, 2, 2)])
def test_the_taps_that_stay_are_the_least_squares_fit_to_the_whole_layer(script, shape):
    layer = torch.nn.Conv2d(3, BLOCK, *shape)
    surgeon, inputs = watched(script, layer)
    wanted = layer(inputs).detach().movedim(1, -1).flatten(0, 2)
    surgeon.cut(0.5)
    kept = layer.weight.flatten(1)[0].abs() > 0
    size, stride, padding, dilation = shape
    patches = torch.nn.functional.unfold(inputs, size, dilation, padding, stride).mT.flatten(0, 1)[:, kept]
    best = torch.linalg.lstsq(torch.column_stack([patches, torch.ones(len(patches))]), wanted).solution
    assert kept.sum() == round(len(kept) / 2)
    assert (layer.weight.flatten(1)[:, kept] - best[:-1].T).abs().max() < 0.015


def test_steps_lower_the_loss_and_revive_no_tap(script):
    layer = torch.nn.Conv2d(3, 2 * BLOCK, 3)
    surgeon, inputs = watched(script, layer)
    surgeon.cut(0.4)
    gone, losses = layer.weight == 0, []
    for _ in range(30):
        layer.zero_grad()
        losses.append(layer(inputs).square().mean())
        losses[-1].backward()
        surgeon.step(0.02)
    assert losses[-1] < losses[0] / 4 and gone.any() and ((layer.weight == 0) == gone).all()


def test_calibration_restores_odds_that_fall_short(script):
    prune, teacher = script("prune"), script("network").load(WEIGHTS)
    pupil, windows = copy.deepcopy(teacher), torch.randn(2, 3, 64, 64)
    pupil.head.bias.data.view(len(Output), -1)[[Output.MARKING, Output.EDGE]] -= 0.4
    prune.calibrate(pupil, [(windows, prune.maps(teacher, windows).detach())])
    assert (pupil.head.bias - teacher.head.bias).abs().max() < 1e-4

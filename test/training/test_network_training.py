import cv2
import numpy as np
import pytest
from scipy.special import expit

from lane_tracker_ros.preprocessing.engines import engine
from lane_tracker_ros.preprocessing.network import EvidenceNetwork
from lane_tracker_ros.preprocessing.network_file import NetworkFile
from lane_tracker_ros.preprocessing.network_input import HEIGHT, WIDTH, Output

torch = pytest.importorskip("torch")
pytest.importorskip("skimage")

from lane_tracker_ros.training.network import files  # noqa: E402
from lane_tracker_ros.training.network.batches import as_batch, half_mirrored  # noqa: E402
from lane_tracker_ros.training.network.calibration import logistic_regression  # noqa: E402
from lane_tracker_ros.training.network.losses import as_targets, loss  # noqa: E402
from lane_tracker_ros.training.network.model import Network  # noqa: E402
from lane_tracker_ros.training.network.optimiser import Learner  # noqa: E402
from lane_tracker_ros.training.network.train import train  # noqa: E402
from lane_tracker_ros.training.pictures.album import SHELVES, Album  # noqa: E402
from lane_tracker_ros.training.pictures.chance import Chance  # noqa: E402
from lane_tracker_ros.training.pictures.examples import example  # noqa: E402
from lane_tracker_ros.training.pictures.targets import Example  # noqa: E402


@pytest.fixture(scope="module")
def album(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("album"), np.random.default_rng(0)
    for shelf, channels in zip(SHELVES, (4, 4, 4, 3, 3), strict=True):
        (folder / shelf).mkdir()
        cv2.imwrite(str(folder / shelf / "0.png"), random.integers(0, 256, (90, 160, channels), np.uint8))
    return Album(folder)


@pytest.fixture(scope="module")
def examples(album):
    return [example(seed, album if seed % 2 else Album()) for seed in range(16)]


def test_a_seed_gives_one_picture(album, examples):
    for ours, again in zip(examples[3], example(3, album), strict=True):
        np.testing.assert_array_equal(ours, again)


def test_the_shipped_network_finds_the_generated_lines_where_their_targets_put_them(examples):
    network = EvidenceNetwork((WIDTH, HEIGHT))
    maps, targets = np.array([[network(one.picture), one.targets] for one in examples]).transpose(
        1, 2, 0, 3, 4
    )
    sure = maps[Output.MARKING] > 2
    assert sure.sum() > 1000 and np.nanmean(targets[Output.MARKING][sure]) > 0.85
    for output in Output.RIGHT, Output.DOWN, Output.COS, Output.SIN:
        assert np.nanmedian(np.abs(maps[output] - targets[output])[sure]) < 0.15


def test_a_mirrored_example_has_its_lines_where_the_network_sees_them(examples):
    network = EvidenceNetwork((WIDTH, HEIGHT))
    mirrored = [half_mirrored(one, Chance(0)) for one in examples]
    np.testing.assert_array_equal(mirrored[0].picture, examples[0].picture[:, ::-1])
    maps, targets = np.array([[network(one.picture), one.targets] for one in mirrored]).transpose(
        1, 2, 0, 3, 4
    )
    for output in Output.RIGHT, Output.SIN:
        assert np.nanmedian(np.abs(maps[output] - targets[output])[maps[Output.MARKING] > 2]) < 0.15


def test_a_file_gives_the_networks_own_outputs_and_weights_back(tmp_path):
    torch.manual_seed(0)
    network, window = Network(), torch.randn(1, 3, 64, 96)
    network(window)  # Moves the normalisations off their first values.
    files.write(network, file := NetworkFile(tmp_path / "a.onnx", "small", NetworkFile.read().likelihood))
    assert NetworkFile.read(file.path) == file
    with torch.no_grad():
        for outputs in engine(file.path)(window.numpy()), files.read(file)(window):
            np.testing.assert_allclose(outputs, network.eval()(window), atol=1e-4)


def test_unknown_targets_teach_nothing_and_a_networks_own_leave_its_odds_alone():
    maps = torch.randn(1, len(Output), 8, 8, generator=torch.Generator().manual_seed(0), requires_grad=True)
    assert not torch.autograd.grad(loss(maps, maps.detach() * np.nan), maps)[0].any()
    (gradient,) = torch.autograd.grad(loss(maps, as_targets(maps.detach())), maps)
    assert gradient[:, Output.YELLOW :].abs().max() < 1e-6


def test_the_regression_recovers_known_weights():
    random, weights = np.random.default_rng(0), np.array([0.5, 0.7, 0.8, -0.4, 0.0])
    terms = np.column_stack([np.ones(20000), random.normal(0, 1, (20000, 4))])
    true = random.random(20000) < expit(terms @ weights)
    assert logistic_regression(terms, true, np.ones(20000)) == pytest.approx(weights, abs=0.05)


def test_a_network_learns_its_batch(examples):
    torch.manual_seed(0)
    learner = Learner(Network("tiny"))
    batch = as_batch(
        [Example(one.picture[64:128, 192:320], one.targets[:, 16:32, 48:80]) for one in examples[:4]]
    )
    losses = [learner.step(*batch, 4e-3) for _ in range(12)]
    assert losses[-1] < 0.9 * losses[0]


def test_a_seed_gives_one_network(tmp_path):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        train(None, tmp_path / f"{name}.onnx", "tiny", 2, seed, 0)
    a, b, c = ((tmp_path / f"{name}.onnx").read_bytes() for name in "abc")
    assert a == b != c

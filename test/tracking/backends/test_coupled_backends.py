import itertools

import numpy as np
import pytest

from lane_tracker_ros import Pipeline, Settings, with_values
from lane_tracker_ros.arrays import table
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.parameters import declarations
from lane_tracker_ros.results import State
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import LANE_WIDTH_M, Hidden, Manoeuvre
from lane_tracker_ros.tracking.backends import make_backend
from lane_tracker_ros.tracking.backends.coupled.model import Basis, spatial_covariance

X = np.geomspace(4, 68, 24)
OFFSETS = (5.4, 1.8, -1.8)
VARIANTS = {
    "stjpdacf": {"backend": "stjpdacf"},
    "mostgp": {"backend": "mostgp"},
    "polynomial": {"backend": "mostgp", "mostgp.spatial_kernel": "polynomial"},
}
each_variant = pytest.mark.parametrize("variant", VARIANTS.values(), ids=list(VARIANTS))


def frame(offsets=OFFSETS, bend=0.0, guessed=(), extra=(), rng=None, far_m=70.0, stamp=0.0):
    """Painted lines at `offsets`, hypotheses without paint at `guessed`, and `extra` paint (x, y) alone."""
    road = Road(0, 0, 0, bend, 0, 0, 3e-3, 1e-4, 5e-4, 3.5, far_m, 100.0)
    x = np.concatenate([X] * len(offsets) + [piece[0] for piece in extra] + [[]])
    y = np.concatenate([road.y_at(X, u) for u in offsets] + [piece[1] for piece in extra] + [[]])
    line = np.append(np.arange(len(offsets)).repeat(len(X)), [-1] * (len(x) - len(offsets) * len(X)))
    sigma = np.hypot(0.035, 0.002 * x)
    y = y + (rng.normal(0, sigma) if rng else 0)
    points = table(x=x, y=y, sigma=sigma, quality=x**0, line=line, log_ratio=np.where(line < 0, -0.3, 3))
    visible = np.array([1.0] * len(offsets) + [0.0] * len(guessed))
    lines = table(
        offset=[*offsets, *guessed], sigma=0.2 - 0.16 * visible, log_odds=2 + 3 * visible, visible=visible
    )
    return Measurements(stamp, None, road.to_table(), points, lines, {})


def start(changes):
    return make_backend(with_values(Settings(), changes), itertools.count(1))


def run(changes, frames):
    backend = start(changes)
    estimates = (backend.update(each, 0.05 * (index > 0), None) for index, each in enumerate(frames))
    return [{track.id: track for track in estimate.tracks} for estimate in estimates]


def true_y(frame, offset):
    road = Road.from_table(frame.road)
    return road.y_at(road.stations_m(), offset)


@each_variant
def test_a_still_gives_every_line_at_once_and_a_guessed_one_is_inferred_with_a_wider_band(variant):
    still = frame(bend=1e-3, guessed=[-5.4])
    (tracks,) = run(variant, [still])
    for track, offset in zip(tracks.values(), (*OFFSETS, -5.4), strict=True):
        assert track.y == pytest.approx(true_y(still, offset), abs=0.03)
    assert [track.state for track in tracks.values()] == [State.MEASURED] * 3 + [State.INFERRED]
    assert tracks[4].covariance[3, 3] > 9 * tracks[2].covariance[3, 3]


@each_variant
def test_neighbours_carry_a_hidden_line_far_better_than_independent_lines_do(variant):
    shifts = 0.4 * np.sin(np.arange(40) / 15) ** 2
    frames = [frame()] * 30 + [frame((5.4 + s, -1.8 + s), 1e-3 * s) for s in shifts]
    coupled, alone = (run(variant | {"coupled.independent": off}, frames) for off in (False, True))
    errors = [
        np.abs(each[-1][2].y - true_y(frames[-1], 1.8 + shifts[-1])).mean() for each in (coupled, alone)
    ]
    assert errors[0] < 0.03 < 0.3 * errors[1]
    assert coupled[-1][2].state == State.INFERRED and coupled[-1][2].existence > 0.9
    assert coupled[-1][2].covariance[3, 3] > 4 * coupled[29][2].covariance[3, 3]


@each_variant
def test_an_outer_line_that_ends_goes_within_half_a_second_and_a_carried_one_in_the_end(variant):
    history = run(variant, [frame()] * 50 + [frame(OFFSETS[1:])] * 10 + [frame()])
    assert 1 not in history[-2] and list(history[-1]) == [2, 3, 4]
    assert 2 not in run(variant | {"coupled.hidden_s": 0.5}, [frame()] * 30 + [frame(OFFSETS[::2])] * 25)[-1]


def taper(step):
    done = np.clip((X + 1.25 * step - 80) / 80, 0, 1)
    return 3.6 * done * done * (3 - 2 * done)


@pytest.mark.parametrize("backend", ["stjpdacf", "mostgp"])
def test_a_merging_line_keeps_its_id_until_it_has_joined_and_the_other_lives_on(backend):
    frames = [frame((-5.4, *OFFSETS))] * 10 + [frame(extra=[(X, taper(step) - 5.4)]) for step in range(140)]
    history = run({"backend": backend}, frames)
    stations = Road.from_table(frames[0].road).stations_m()
    errors = np.abs(history[90][1].y - np.interp(stations, X, taper(80) - 5.4))
    assert errors[stations < 60].max() < 0.35
    assert (errors < 2 * np.sqrt(history[90][1].covariance.diagonal())).mean() >= 0.8
    assert history[90][4].y[:17] == pytest.approx(-1.8, abs=0.15)
    assert list(history[-1]) == [2, 3, 4]


@pytest.mark.parametrize("backend", ["stjpdacf", "mostgp"])
def test_a_split_starts_a_track_before_the_lines_are_a_metre_apart_and_the_old_id_runs_on(backend):
    history = run({"backend": backend}, [frame(extra=[(X, -1.8 - taper(step))]) for step in range(150)])
    (branch,) = set(history[76]) - {1, 2, 3}
    assert history[76][branch].confirmed
    assert history[-1][3].y[:17] == pytest.approx(-1.8, abs=0.2)
    assert history[-1][branch].y[:17] == pytest.approx(-5.4, abs=0.2)


def test_the_smeared_edge_of_a_vehicle_starts_no_branch():
    ray = X[X > 30], -0.06 * X[X > 30]
    assert list(run({"backend": "mostgp"}, [frame(extra=[ray])] * 30)[-1]) == [1, 2, 3]


@each_variant
def test_odometry_carries_the_lines_through_a_second_of_blindness(variant):
    backend, radius, step = start(variant), 400.0, 1.25
    for index in range(30):
        backend.update(
            frame(bend=0.5 / radius), 0.05 * (index > 0), Motion(step, step**2 / 2 / radius, step / radius)
        )
    after = frame([u - 2.5 for u in OFFSETS], 0.5 / radius)
    tracks = backend.update(after, 1.0, Motion(25, 25**2 / 2 / radius + 2.5, 25 / radius)).tracks
    assert [track.id for track in tracks] == [1, 2, 3]
    assert tracks[1].y == pytest.approx(true_y(after, -0.7), abs=0.1)


@pytest.mark.parametrize("kernel", ["rbf", "polynomial"])
def test_the_lagged_output_describes_its_own_frame_and_is_closer_to_the_truth(kernel):
    rng, errors = np.random.default_rng(0), []
    shifts = 0.3 * np.sin(np.arange(60) / 10)
    lines = [np.add((*OFFSETS, -5.4)[: 4 if 10 < i < 30 else 3], s) for i, s in enumerate(shifts)]
    frames = [frame(offsets, rng=rng, stamp=i) for i, offsets in enumerate(lines)]
    for lag in (0, 4):
        backend, out = (
            start({"backend": "mostgp", "mostgp.lag_frames": lag, "mostgp.spatial_kernel": kernel}),
            [],
        )
        for index, each in enumerate(frames):
            out += [
                backend.update(each, 0.05 * (index > 0), None),
                *(backend.flush() if index in (40, 59) else []),
            ]
        assert out.count(None) == 2 * lag
        out = [estimate for estimate in out if estimate]
        assert all(estimate.frame is each for estimate, each in zip(out, frames, strict=True))
        errors.append(np.std([e.tracks[1].y - 1.8 - s for e, s in zip(out, shifts, strict=True)]))
    assert errors[1] < 0.85 * errors[0]


@pytest.mark.parametrize("polynomial", [False, True])
def test_the_measurement_model_keeps_parabolas_and_leaves_nothing_open_at_index_points(polynomial):
    kernel = Settings().kernel
    basis = Basis(kernel, polynomial, 3.0, 80.0)
    assert basis.at(X) @ (1 + 1e-3 * basis.range_m**2) == pytest.approx(1 + 1e-3 * X**2, abs=1e-4)
    assert basis.unexplained(basis.range_m, basis.at(basis.range_m)) == pytest.approx(0, abs=1e-4)
    both = np.append(X, basis.range_m)
    error = np.hstack([np.eye(len(X)), -basis.at(X)])
    expected = error @ spatial_covariance(kernel, both, both, polynomial) @ error.T
    assert basis.unexplained(X, basis.at(X)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(18))
def test_covariances_stay_positive_definite_whatever_comes_and_whatever_the_kernel(seed):
    rng = np.random.default_rng(seed)
    changes = list(VARIANTS.values())[seed % 3] | {"mostgp.lag_frames": seed % 2 * 2}
    if seed > 5:
        changes |= {f"kernel.{d.name}": d.limits[rng.integers(2)] for d in declarations(Settings().kernel)}
    backend, offsets = start(changes), rng.uniform(-12, 12, 12)
    for index in range(25):
        false = rng.uniform(4, 70, 80), rng.uniform(-12, 12, 80)
        shown = np.sort(offsets[rng.random(12) < rng.choice([0, 0.5, 1])] + rng.normal(0, 0.2))[::-1]
        each = frame(shown, rng.normal(0, 1e-3), extra=[false], rng=rng, far_m=rng.choice([12, 70, 70, 100]))
        elapsed_s = rng.choice([1e-4, 0.05, 0.05, 2.0]) * (index > 0)
        motion = Motion(*(elapsed_s * rng.normal(0, [20, 0.5, 0.05]))) if rng.random() < 0.5 else None
        estimate = backend.update(each, elapsed_s, motion)
        for track in estimate.tracks if estimate else []:
            spread = np.linalg.eigvalsh(track.covariance)
            assert (
                np.isfinite(track.y).all() and spread[0] > -1e-9 * spread[-1] and track.covariance[0, 0] > 0
            )
        spread = np.linalg.eigvalsh(backend._in_time.state.covariance)
        assert not len(spread) or spread[0] > (0 if seed <= 5 else -1e-12 * spread[-1])


@pytest.mark.parametrize("backend", ["stjpdacf", "mostgp"])
def test_ids_survive_dashes_an_occlusion_and_a_lane_change_in_rendered_frames(backend):
    events = {"manoeuvres": (Manoeuvre(1.5, 4.0, LANE_WIDTH_M),), "hidden": (Hidden(3, 1.0, 1.5),)}
    pipeline, score = Pipeline(with_values(Settings(), {"backend": backend})), MetricScore([1, 2, 3])
    for image, truth in Drive(scenario("straight", duration_s=5, fps=12, **events)):
        score.add(pipeline.process(image), truth)
    figures = score.figures()
    assert figures["id_switches"] == 0 and figures["found"] > 0.95 and figures["rmse_at_10_m"] < 0.06

"""Parameters of preprocessing and extraction."""

from dataclasses import dataclass

from lane_tracker_ros.parameters import parameter


@dataclass(frozen=True)
class FeatureSettings:
    """How evidence is gathered."""

    max_range_m: float = parameter(100.0, "Farthest road looked at, if the lens resolves it", "m", (10, 200))
    scorer_file: str = parameter("", "Weights of the boundary scorer, in place of the shipped ones")

"""The back ends. To add one, write a module that follows `base.Backend` and name it here."""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lane_tracker_ros.settings import Settings
    from lane_tracker_ros.tracking.backends.base import Backend

BACKENDS = {
    "ipda": "ipda.IpdaBackend",
    "stjpdacf": "stjpdacf.StjpdacfBackend",
    "mostgp": "mostgp.MostgpBackend",
    "ppf": "ppf.backend.PpfBackend",
}


def make_backend(settings: "Settings", ids: Iterator[int]) -> "Backend":
    """The back end that the settings name. Only its own module is imported."""
    module, _, name = BACKENDS[settings.backend].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), name)(settings, ids)

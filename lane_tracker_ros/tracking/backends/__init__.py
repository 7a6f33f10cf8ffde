"""The back ends. To add one, write a module that follows `base.Backend` and name it here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lane_tracker_ros.tracking.backends.base import Backend

BACKENDS = {
    "ipda": ("ipda.IpdaBackend", "ipda"),
    "stjpdacf": ("stjpdacf.StjpdacfBackend", "kernel", "coupled"),
    "mostgp": ("mostgp.MostgpBackend", "kernel", "coupled", "mostgp"),
    "ppf": ("ppf.backend.PpfBackend", "ppf"),
}
"""The class of each, and the groups of settings that it reads."""


def backend_class(name: str) -> "type[Backend]":
    """Only its own module is imported."""
    module, _, attribute = BACKENDS[name][0].rpartition(".")
    found: Any = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found

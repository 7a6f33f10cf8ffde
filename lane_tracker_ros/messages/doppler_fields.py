"""Which fields of a radar's cloud hold the range rate. Drivers keep inventing names, so words decide."""

import re
from collections.abc import Iterable

_VELOCITY = {"v", "vel", "velocity", "speed"}
_RADIAL = {"doppler", "dop", "radial", "r", "rad"}
_JOINED = {"vr", "vrad", "rangerate", "rdot", "dopplervelocity", "radialvelocity", "radialspeed"}
# Any other word, as in `vx_comp`, `range_rate_std` or `doppler_bin`, makes it another quantity.
_NEUTRAL = {"rel", "relative", "raw", "measured", "target", "radar", "f", "mps", "ms", "m", "s", "per"}
_KILOMETRES_AN_HOUR = {"kmh", "kph", "kmph"}


def range_rate_field(names: Iterable[str], given: str = "") -> str:
    """The field that was given if the cloud has it, or else the likeliest, or nothing."""
    ranks = {name: 4 if name.lower() == given.lower() else _rank(_quantity(name)) for name in names}
    return max((name for name in ranks if ranks[name]), key=ranks.__getitem__, default="")


def velocity_field(names: Iterable[str], axis: str) -> str:
    """The field of the velocity relative to the radar along "x" or "y", or nothing."""
    spellings = [{f"v{axis}"}, *({word, axis} for word in _VELOCITY)]
    return next((name for name in names if _quantity(name) in spellings), "")


def metres_a_second(name: str) -> float:
    """What one unit of a field is."""
    return 1 / 3.6 if words(name) & _KILOMETRES_AN_HOUR else 1.0


def words(name: str) -> set[str]:
    """The words of a name in snake case or camel case, in lower case."""
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def _quantity(name: str) -> set[str]:
    return words(name) - _NEUTRAL - _KILOMETRES_AN_HOUR


def _rank(quantity: set[str]) -> int:
    if quantity == {"range", "rate"} or (quantity and quantity <= _JOINED):
        return 3
    if quantity <= _VELOCITY | _RADIAL and quantity & (_VELOCITY | {"doppler"}):
        return 2 if quantity & _RADIAL else 1
    return 0

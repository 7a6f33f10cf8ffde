"""Takes a subscription's next message. A raw image keeps its pixels where the middleware has put them.

rclpy takes a message into a C structure, and copies that into Python. For an image the copy costs more than
the rest. So this makes the same calls but lends the pixels, once a trial has shown the structure's layout.
"""

import ctypes
import weakref
from collections.abc import Callable
from ctypes import c_int32, c_size_t, c_uint8, c_uint32, c_uint64, c_void_p, py_object
from functools import cache
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
from rclpy.type_support import check_for_type_support
from sensor_msgs.msg import Image
from std_msgs.msg import Header

Taken = tuple[Any, dict[str, Any]]
"""A message, and what the middleware tells of it."""
RCL_OK, RCL_NOTHING_TAKEN = 0, 401
UNNUMBERED = 2**64 - 1
INFO_WORDS, NUMBER_WORD = 64, 2
"""Ample room for an rmw_message_info_t, and the place of the publisher's number in it."""


class _Sequence(ctypes.Structure):
    _fields_ = (("start", c_void_p), ("size", c_size_t), ("capacity", c_size_t))


class _Image(ctypes.Structure):
    _fields_ = (
        ("stamp", c_int32 * 2),
        ("frame_id", _Sequence),
        ("height", c_uint32),
        ("width", c_uint32),
        ("encoding", _Sequence),
        ("is_bigendian", c_uint8),
        ("step", c_uint32),
        ("data", _Sequence),
    )


def take(subscription: Any) -> Taken | None:
    """None if no message waits."""
    with subscription.handle:
        if subscription.msg_type is Image and not subscription.raw and (lender := image_lender()):
            return lender.take(subscription.handle.pointer)
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


@cache
def image_lender() -> "ImageLender | None":
    """None with an rclpy that has other calls, or lays an image out differently."""
    try:
        lender = ImageLender()
    except (AttributeError, OSError, ValueError):
        return None
    return lender if lender.knows_the_layout() else None


class ImageLender:
    """Gives images whose `data` is a memoryview. The C structure lives for as long as that is in use."""

    def __init__(self) -> None:
        check_for_type_support(Image)
        self._create = _function(Image._CREATE_ROS_MESSAGE, c_void_p)
        self._destroy = _function(Image._DESTROY_ROS_MESSAGE, None, c_void_p)
        self._to_python = _function(Image._CONVERT_TO_PY, py_object, c_void_p)
        self._from_python = _function(Image._CONVERT_FROM_PY, ctypes.c_bool, py_object, c_void_p)
        library = ctypes.CDLL(rcl.__file__)
        self._take = ctypes.CFUNCTYPE(c_int32, *[c_void_p] * 4)(("rcl_take", library))
        self._forget_error = ctypes.CFUNCTYPE(None)(("rcutils_reset_error", library))

    def knows_the_layout(self) -> bool:
        """No pointer is followed until every number is found in its place."""
        trial = Image(header=Header(frame_id="a"), height=2, width=3, encoding="mono8", step=4, data=range(8))
        image = self._new_image()
        self._from_python(trial, ctypes.addressof(image))
        found = (
            image.frame_id.size,
            image.height,
            image.width,
            image.encoding.size,
            image.step,
            image.data.size,
        )
        return found == (1, 2, 3, 5, 4, 8) and self._lent(image).data == trial.data

    def take(self, subscription_pointer: int) -> Taken | None:
        """As rclpy's `take_message`."""
        image, info = self._new_image(), (c_uint64 * INFO_WORDS)()
        result = self._take(subscription_pointer, ctypes.addressof(image), info, None)
        if result == RCL_NOTHING_TAKEN:
            return None
        if result != RCL_OK:
            self._forget_error()
            raise RuntimeError(f"rcl_take gave error {result}")
        number = info[NUMBER_WORD]
        return self._lent(image), {"publication_sequence_number": number if 0 < number < UNNUMBERED else None}

    def _new_image(self) -> _Image:
        if not (address := self._create()):
            raise MemoryError("no room for an image")
        image = _Image.from_address(address)
        weakref.finalize(image, self._destroy, address).atexit = False
        return image

    def _lent(self, image: _Image) -> Image:
        size, image.data.size = image.data.size, 0
        try:
            message = self._to_python(ctypes.addressof(image))
        finally:
            image.data.size = size
        if size:
            pixels = (c_uint8 * size).from_address(image.data.start)
            pixels.owner = image
            # The setter would copy them.
            message._data = memoryview(pixels).cast("B")
        return message


def _function(capsule: object, *types: Any) -> Callable[..., Any]:
    """The C function in a capsule, given the types of its result and arguments."""
    opened = ctypes.PYFUNCTYPE(c_void_p, py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.PYFUNCTYPE(*types)(opened(capsule, None))

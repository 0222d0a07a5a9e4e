"""Choosing the JAX device, and computing on it in 64 bits without changing the caller's JAX settings."""

import logging
import os
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from vsense.errors import InputError, suggest

log = logging.getLogger(__name__)

_HUGE_PAGE = 2**21

Device: TypeAlias = Any
P = ParamSpec("P")
T = TypeVar("T")


class NoGpu(InputError):
    """A GPU is asked for, and none works. At boot that may only be for the moment."""


def in_64_bits(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` with JAX's 64-bit mode on, for this call and this thread only."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


@in_64_bits
def to_device(arrays: T, device: Device) -> T:
    placed: T = jax.device_put(
        jax.tree.map(_on_huge_pages, arrays) if device.platform == "cpu" else arrays, device, may_alias=True
    )
    return placed


def _on_huge_pages(array: Any) -> Any:
    """NumPy asks for huge pages and JAX does not, but it adopts an aligned array. A pass is a fifth quicker."""
    if array.nbytes < _HUGE_PAGE:
        return array
    memory = np.empty(array.nbytes + _HUGE_PAGE, np.uint8)
    aligned = (
        memory[-memory.ctypes.data % _HUGE_PAGE :][: array.nbytes].view(array.dtype).reshape(array.shape)
    )
    aligned[...] = array
    return aligned


def dispatch_at_once() -> None:
    """For a program that owns JAX's settings: a result is always waited for, so another thread only delays it."""
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # type: ignore[no-untyped-call]


def leave_gpus_alone() -> None:
    """Likewise, before JAX's first use. Merely asking for the CPU would still start every GPU plugin."""
    jax.config.update("jax_platforms", "cpu")  # type: ignore[no-untyped-call]


def product(left: Any, right: Any) -> jax.Array:
    """A matrix product at full precision: by default a GPU rounds float32 to ten bits."""
    return jnp.matmul(left, right, precision="highest")


@cache
def select_device(choice: str) -> Device:
    """The device for `auto`, `cpu` or `gpu`. A GPU counts only once it has given a right answer."""
    if choice not in ("auto", "cpu", "gpu"):
        raise InputError(f"device {choice!r} is unknown. {suggest(choice, ['auto', 'cpu', 'gpu'])}")
    # Otherwise JAX takes three quarters of the GPU's memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if choice == "cpu":
        return jax.devices("cpu")[0]
    try:
        gpu = jax.devices("gpu")[0]
        prove(gpu)
    except Exception as error:  # drivers fail in many ways
        reason = str(error).partition("\n")[0].rstrip(".")
        if choice == "gpu":
            raise NoGpu(
                f"device is gpu, but no GPU works here ({reason}). Install the extra `cuda` and check the "
                "driver and the access to its device files, or set device to auto or cpu. A daemon looks for "
                "a GPU only when it starts."
            ) from error
        log.info("device auto: solving on the CPU, as no working GPU was found")
        log.debug("the GPU's failure: %s", reason)
        return jax.devices("cpu")[0]
    log.info("device %s: solving on the GPU %s", choice, gpu.device_kind)
    return gpu


@in_64_bits
def prove(device: Device) -> None:
    """Raise unless `device` multiplies complex matrices rightly. A GPU can be listed and still not work."""
    matrix = np.arange(16).reshape(4, 4) * (1 + 1j / 3)
    placed = jax.device_put(matrix, device)
    if not np.allclose(product(placed, placed), matrix @ matrix, rtol=1e-12, atol=0):
        raise RuntimeError("a test product came out wrong")

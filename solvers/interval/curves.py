"""Functions of one real, on intervals: their image, their preimage and their slope."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import inf, pi

from metas.solvers.interval.intervals import (
    EVERYTHING,
    Interval,
    hull,
    intersection,
    interval_product,
    interval_sum,
    magnitudes,
    opposite,
    outward,
)
from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Struct, inline, kernel

MAX_ANGLE = 1e9  # beyond it, a double says too little about the phase
ANGLE_MARGIN = 1e-14  # of an angle's magnitude

Function = Callable[[float, float], float]  # of a number and the shape's parameter


class Shape(Struct):
    image: Callable[[Shape, Interval], Interval]
    preimage: Callable[[Shape, Interval, Interval], Interval]  # the part of x that maps into z
    slope: Callable[[Shape, Interval], Interval]
    parameter: float
    # Of a shape that increases, everywhere or from zero on:
    value: Function
    inverse: Function
    derivative: Function  # monotone on each side of zero


@kernel
def rising_image(shape: Shape, x: Interval) -> Interval:
    return outward(shape.value(x[0], shape.parameter), shape.value(x[1], shape.parameter))


@kernel
def rising_preimage(shape: Shape, x: Interval, z: Interval) -> Interval:
    low, high = shape.inverse(z[0], shape.parameter), shape.inverse(z[1], shape.parameter)
    return intersection(x, outward(low, high))


@kernel
def even_image(shape: Shape, x: Interval) -> Interval:
    return intersection(rising_image(shape, magnitudes(x)), (0.0, inf))


@kernel
def even_preimage(shape: Shape, x: Interval, z: Interval) -> Interval:
    right = rising_preimage(shape, (0.0, inf), z)
    return hull(intersection(x, right), intersection(x, opposite(right)))


@kernel
def simple_slope(shape: Shape, x: Interval) -> Interval:
    low, high = inf, -inf
    for at in (x[0], x[1], min(max(0.0, x[0]), x[1])):
        slope = shape.derivative(at, shape.parameter)
        low, high = min(low, slope), max(high, slope)
    return outward(low, high)


@kernel
def signed_power(x: float, exponent: float) -> float:
    return libm.pow(x, exponent) if x >= 0 else -libm.pow(-x, exponent)


@kernel
def signed_root(z: float, exponent: float) -> float:
    return signed_power(z, 1 / exponent)


@kernel
def odd_power_derivative(x: float, exponent: float) -> float:
    return exponent * libm.pow(abs(x), exponent - 1)


@kernel
def even_power_derivative(x: float, exponent: float) -> float:
    return odd_power_derivative(x, exponent) * (1 if x >= 0 else -1)


@kernel
def exponential(x: float, rate: float) -> float:
    return libm.exp(rate * x)


@kernel
def logarithm(z: float, rate: float) -> float:
    return libm.log(max(z, 0.0)) / rate


@kernel
def exponential_derivative(x: float, rate: float) -> float:
    return rate * libm.exp(rate * x)


@kernel
def sinh(x: float, unused: float) -> float:
    return libm.sinh(x)


@kernel
def asinh(z: float, unused: float) -> float:
    return libm.asinh(z)


@kernel
def cosh(x: float, unused: float) -> float:
    return libm.cosh(x)


@kernel
def acosh(z: float, unused: float) -> float:
    return libm.acosh(max(z, 1.0))


@kernel
def tanh(x: float, unused: float) -> float:
    return libm.tanh(x)


@kernel
def atanh(z: float, unused: float) -> float:
    """Far out, tanh is 1 in doubles."""
    return libm.atanh(z) if abs(z) < 1 else (inf if z > 0 else -inf)


@kernel
def tanh_derivative(x: float, unused: float) -> float:
    return 1 / (libm.cosh(x) * libm.cosh(x))


@inline
def _angle_margin(x: Interval) -> float:
    return ANGLE_MARGIN * (2 * pi + magnitudes(x)[1])


@kernel
def _passes(x: Interval, angle: float, period: float) -> bool:
    """Whether `x` may hold `angle` plus some multiple of `period`."""
    if magnitudes(x)[1] > MAX_ANGLE:
        return True
    margin = _angle_margin(x)
    return angle + period * libm.floor((x[1] + margin - angle) / period) >= x[0] - margin


@kernel
def _wave(x: Interval, phase: float) -> Interval:
    """sin(x + phase), for a phase of 0 or pi / 2."""
    first = libm.cos(x[0]) if phase else libm.sin(x[0])
    last = libm.cos(x[1]) if phase else libm.sin(x[1])
    low = -1.0 if _passes(x, -pi / 2 - phase, 2 * pi) else min(first, last)
    high = 1.0 if _passes(x, pi / 2 - phase, 2 * pi) else max(first, last)
    margin = min(_angle_margin(x), 2.0)  # MiniZinc's pi is not pi, and yet its sine should be 0
    return max(low - margin, -1.0), min(high + margin, 1.0)


@kernel
def wave_image(shape: Shape, x: Interval) -> Interval:
    return _wave(x, shape.parameter)


@kernel
def wave_slope(shape: Shape, x: Interval) -> Interval:
    return opposite(_wave(x, 0.0)) if shape.parameter else _wave(x, pi / 2)


@kernel
def _first_in_arcs(start: float, arc: Interval, period: float) -> float:
    """The first angle from `start` on that lies in `arc` plus some multiple of `period`."""
    if abs(start) > MAX_ANGLE:
        return start
    margin = 8 * _angle_margin((start, start))
    turns = -libm.floor((arc[1] + margin - start) / period)
    return max(start, arc[0] + turns * period - margin)


@kernel
def _within_arcs(x: Interval, arc: Interval, period: float) -> Interval:
    return _first_in_arcs(x[0], arc, period), -_first_in_arcs(-x[1], opposite(arc), period)


@kernel
def wave_preimage(shape: Shape, x: Interval, z: Interval) -> Interval:
    margin, phase = min(_angle_margin(x), 2.0), shape.parameter
    low, high = libm.asin(max(z[0] - margin, -1.0)), libm.asin(min(z[1] + margin, 1.0))
    rising = _within_arcs(x, (low - phase, high - phase), 2 * pi)
    return hull(rising, _within_arcs(x, (pi - high - phase, pi - low - phase), 2 * pi))


@kernel
def tangent_image(shape: Shape, x: Interval) -> Interval:
    margin = _angle_margin(x)
    if _passes((x[0] - margin, x[1] + margin), pi / 2, pi):
        return EVERYTHING
    return outward(libm.tan(x[0] - margin), libm.tan(x[1] + margin))


@kernel
def tangent_preimage(shape: Shape, x: Interval, z: Interval) -> Interval:
    return _within_arcs(x, (libm.atan(z[0]), libm.atan(z[1])), pi)


@kernel
def tangent_slope(shape: Shape, x: Interval) -> Interval:
    size = magnitudes(tangent_image(shape, x))
    return EVERYTHING if size[1] == inf else interval_sum((1.0, 1.0), interval_product(size, size))


_RISING = {"image": rising_image, "preimage": rising_preimage, "slope": simple_slope}
_EVEN = {"image": even_image, "preimage": even_preimage, "slope": simple_slope}
_POWER = {"value": signed_power, "inverse": signed_root}
_WAVE = {"image": wave_image, "preimage": wave_preimage, "slope": wave_slope}

SHAPES: dict[str, Mapping[str, object]] = {
    "odd_power": {**_RISING, **_POWER, "derivative": odd_power_derivative},
    "even_power": {**_EVEN, **_POWER, "derivative": even_power_derivative},
    "exp": {
        **_RISING,
        "value": exponential,
        "inverse": logarithm,
        "derivative": exponential_derivative,
    },
    "sinh": {**_RISING, "value": sinh, "inverse": asinh, "derivative": cosh},
    "cosh": {**_EVEN, "value": cosh, "inverse": acosh, "derivative": sinh},
    "tanh": {**_RISING, "value": tanh, "inverse": atanh, "derivative": tanh_derivative},
    "wave": _WAVE,
    "tan": {"image": tangent_image, "preimage": tangent_preimage, "slope": tangent_slope},
}

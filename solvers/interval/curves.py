"""Functions of one real, on intervals: their image, their preimage and their slope."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf, nan, pi
from typing import Any

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import (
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
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import Heap, Memory, new
from metas.solvers.primitives import SHAPE_NAMES, Shape

MAX_ANGLE = 1e9  # beyond it, a double says too little about the phase
ANGLE_MARGIN = 1e-14  # of an angle's magnitude

MAX_RELAXED_ANGLE = 1e3  # beyond it, the place of an inflection is too uncertain for a cut
POLE_MARGIN = 1e-4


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
def even_power(x: float, exponent: float) -> float:
    if exponent in (1.0, 2.0):  # the usual cases, for which the library is slow
        return x * x if exponent == 2 else abs(x)
    return libm.sqrt(abs(x)) if exponent == 0.5 else libm.pow(abs(x), exponent)


@kernel
def signed_power(x: float, exponent: float) -> float:
    return even_power(x, exponent) if x >= 0 else -even_power(x, exponent)


@kernel
def signed_root(z: float, exponent: float) -> float:
    return signed_power(z, 1 / exponent)


@kernel
def odd_power_derivative(x: float, exponent: float) -> float:
    return exponent * even_power(x, exponent - 1)


@kernel
def even_power_derivative(x: float, exponent: float) -> float:
    return odd_power_derivative(x, exponent) * (1 if x >= 0 else -1)


@kernel
def even_power_curvature(x: float, exponent: float) -> float:
    return 0.0 if exponent == 1 else exponent * (exponent - 1) * even_power(x, exponent - 2)


@kernel
def odd_power_curvature(x: float, exponent: float) -> float:
    return even_power_curvature(x, exponent) * (1 if x >= 0 else -1)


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
def exponential_curvature(x: float, rate: float) -> float:
    return rate * rate * libm.exp(rate * x)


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


@kernel
def tanh_curvature(x: float, unused: float) -> float:
    return -2 * libm.tanh(x) * tanh_derivative(x, unused)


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


@kernel
def wave_value(x: float, phase: float) -> float:
    return libm.cos(x) if phase else libm.sin(x)


@kernel
def wave_derivative(x: float, phase: float) -> float:
    return -libm.sin(x) if phase else libm.cos(x)


@kernel
def wave_curvature(x: float, phase: float) -> float:
    return -wave_value(x, phase)


@kernel
def tangent_value(x: float, unused: float) -> float:
    return libm.tan(x)


@kernel
def tangent_derivative(x: float, unused: float) -> float:
    return 1 + libm.tan(x) * libm.tan(x)


@kernel
def tangent_curvature(x: float, unused: float) -> float:
    return 2 * libm.tan(x) * tangent_derivative(x, unused)


@kernel
def no_inflection(shape: Shape, x: float, end: float) -> float:
    return end


@kernel
def inflection_at_zero(shape: Shape, x: float, end: float) -> float:
    return 0.0 if x < 0 < end else end


@kernel
def wave_inflection(shape: Shape, x: float, end: float) -> float:
    if max(-x, end) > MAX_RELAXED_ANGLE:
        return nan
    turn = pi * (libm.floor((x + shape.parameter) / pi) + 1) - shape.parameter
    return min(turn if turn > x else turn + pi, end)


@kernel
def tangent_inflection(shape: Shape, x: float, end: float) -> float:
    has_pole = _passes((x - POLE_MARGIN, end + POLE_MARGIN), pi / 2, pi)
    return nan if has_pole else wave_inflection(shape, x, end)


@kernel
def new_power(memory: Memory, exponent: float, is_odd: bool) -> Shape:
    """sign(x) |x|^p if it `is_odd`, and else |x|^p with p at least 1."""
    shape = new(memory, Shape)
    shape.parameter, shape.is_kinked = exponent, exponent == 1
    shape.slope = simple_slope
    shape.inverse = signed_root
    if is_odd:
        shape.image = rising_image
        shape.preimage = rising_preimage
        shape.value = signed_power
        shape.derivative = odd_power_derivative
        shape.curvature = odd_power_curvature
        shape.next_inflection = inflection_at_zero
    else:
        shape.image = even_image
        shape.preimage = even_preimage
        shape.value = even_power
        shape.derivative = even_power_derivative
        shape.curvature = even_power_curvature
        shape.next_inflection = no_inflection
    return shape


_RISING = {"image": rising_image, "preimage": rising_preimage, "slope": simple_slope}
_EVEN = {"image": even_image, "preimage": even_preimage, "slope": simple_slope}
_WAVE = {"image": wave_image, "preimage": wave_preimage, "slope": wave_slope}
_TANGENT = {"image": tangent_image, "preimage": tangent_preimage, "slope": tangent_slope}

# Beside the powers: the functions on intervals, the value, derivative and inflections, the inverse.
SHAPES: dict[str, tuple[Mapping[str, object], Any, Any, Any, Any]] = {
    "exp": (_RISING, exponential, exponential_derivative, no_inflection, logarithm),
    "sinh": (_RISING, sinh, cosh, inflection_at_zero, asinh),
    "cosh": (_EVEN, cosh, sinh, no_inflection, acosh),
    "tanh": (_RISING, tanh, tanh_derivative, inflection_at_zero, atanh),
    "wave": (_WAVE, wave_value, wave_derivative, wave_inflection, None),
    "tan": (_TANGENT, tangent_value, tangent_derivative, tangent_inflection, None),
}
CURVATURES = {
    "exp": exponential_curvature,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh_curvature,
    "wave": wave_curvature,
    "tan": tangent_curvature,
}
POWERS = ("even_power", "odd_power")


def new_shape(heap: Heap, name: str, parameter: float) -> Shape:
    if name in POWERS:
        return new_power(heap.memory, float(parameter), name == "odd_power")
    shape = new(heap.memory, Shape)
    on_intervals, shape.value, shape.derivative, shape.next_inflection, inverse = SHAPES[name]
    for field, function in on_intervals.items():
        setattr(shape, field, function)
    if inverse:
        shape.inverse = inverse
    shape.parameter, shape.curvature = float(parameter), CURVATURES[name]
    shape.name = SHAPE_NAMES.index(name.replace("wave", "cos" if parameter else "sin"))
    return shape

"""Vectors in the shower's frame: x along v×B, y along v×(v×B), and s along the direction of travel v."""

import math

from stormfit.particles.chance import Particle, uniform
from stormfit.particles.jit import part

Vector = tuple[float, float, float]


@part
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@part
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@part
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@part
def unit(a: Vector) -> Vector:
    return times(1 / math.sqrt(dot(a, a)), a)


@part
def direction(particle: Particle) -> Vector:
    return particle.ux, particle.uy, particle.us


@part
def point(particle: Particle, towards: Vector) -> None:
    particle.ux, particle.uy, particle.us = towards


@part
def deflected(particle: Particle, u: Vector, versine: float) -> Vector:
    """The unit vector u, turned by the angle with 1 − cos θ = versine towards a random side.

    The two axes across u are those of Duff et al., J. Comput. Graph. Tech. 6, 1 (2017).
    """
    a, b, norm = 0.0, 0.0, 2.0
    while norm > 1:
        a, b = 2 * uniform(particle) - 1, 2 * uniform(particle) - 1
        norm = a * a + b * b
    versine = min(max(versine, 0.0), 2.0)
    sine = math.sqrt(versine * (2 - versine) / norm)
    sign = math.copysign(1.0, u[2])
    c = -1 / (sign + u[2])
    d = u[0] * u[1] * c
    first = 1 + sign * u[0] * u[0] * c, sign * d, -sign * u[0]
    second = d, sign + u[1] * u[1] * c, -u[1]
    return plus(plus(times(1 - versine, u), a * sine, first), b * sine, second)

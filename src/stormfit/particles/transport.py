"""Carry particles through the air and its fields, and record the straight tracks of the charged ones."""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.particles.air import MAX_LAG_M, Air, fly, height, level_at, mean_refractivity, move
from stormfit.particles.chance import Particle, aside, exponential, uniform
from stormfit.particles.cross_sections import (
    annihilation_rate,
    bremsstrahlung_bound,
    compton_bound,
    continuous_loss,
    knock_on_bound,
    moliere_angles,
    pair_bound,
)
from stormfit.particles.hadrons import MOST_SECONDARIES, follow_hadron
from stormfit.particles.interactions import (
    annihilate,
    scattered,
    try_bremsstrahlung,
    try_compton_scattering,
    try_knock_on,
    try_pair_production,
)
from stormfit.particles.jit import kernel, part
from stormfit.particles.stack import (
    ELECTRON_CUT,
    ELECTRON_MASS,
    PHOTON,
    PHOTON_CUT,
    POSITRON,
    UNDECIDED,
    Stack,
    drop,
    push,
    split_if_heavy,
    survives,
)
from stormfit.particles.tracks import CHARGE, END, HALF, START
from stormfit.particles.vectors import Vector, cross, direction, dot, plus, point, times, unit

# One step may lose this share of the energy, turn by this angle in the fields, and have this χ_c².
_MOST_LOSS, _MOST_TURN, _MOST_SCATTERING = 0.2, 0.15, 0.03
_LONGEST_STEP_M = 80.0
# Steps are joined into one track until it has this share of the longest step, or until its lag has grown by
# this length plus this share of the lag itself. Far behind the front only long waves are coherent.
_TRACK_SHARE, _TRACK_LAG_M, _TRACK_LAG_SHARE = 0.7, 0.15, 0.1


@part
def _follow_photon(air: Air, stack: Stack, photon: Particle) -> None:
    while photon.energy > PHOTON_CUT:
        split_if_heavy(stack, photon)
        pair = pair_bound(photon.energy)
        rate = pair + compton_bound(photon.energy)
        if not fly(air, photon, exponential(photon) / rate, 1e9):
            break
        if uniform(photon) * rate >= pair:
            try_compton_scattering(stack, photon)
        elif try_pair_production(stack, photon):
            return
        if photon.energy > PHOTON_CUT and not survives(stack, photon):
            return
    drop(stack, photon.weight, photon.kind, photon.energy)


@part
def _momentum(kinetic: float) -> float:
    return math.sqrt(kinetic * (kinetic + 2 * ELECTRON_MASS))


@part
def _kicked(air: Air, electric: Vector, u: Vector, kinetic: float, charge_m: float) -> tuple[Vector, float]:
    """The direction and the energy after the fields have acted over a path; charge_m is charge × length."""
    momentum = _momentum(kinetic)
    pushed = plus(times(momentum, u), charge_m * (kinetic + ELECTRON_MASS) / momentum, electric)
    energy = math.sqrt(dot(pushed, pushed) + ELECTRON_MASS**2) - ELECTRON_MASS
    return unit(plus(pushed, charge_m, cross(u, air.magnetic))), energy


@part
def _step(air: Air, lepton: Particle, length_m: float, depth_gcm2: float, loss: float) -> None:
    """Two straight legs, with all the deflection at a random hinge between them (as in PENELOPE).

    The fields act on the momentum that is left at the hinge, half before the scattering and half after it.
    With the momentum at the start of the step the drift would come out several per cent too slow.
    """
    first = uniform(lepton)
    move(lepton, first * length_m, (lepton.energy + ELECTRON_MASS) / _momentum(lepton.energy))
    level = level_at(air, height(air, lepton, 0.0))
    electric = np.float64(level.ex), np.float64(level.ey), np.float64(level.es)
    charge_m = (0.5 if lepton.kind == POSITRON else -0.5) * length_m
    u, kinetic = _kicked(air, electric, direction(lepton), lepton.energy - first * loss, charge_m)
    u = scattered(lepton, u, kinetic, depth_gcm2)
    u, kinetic = _kicked(air, electric, u, kinetic, charge_m)
    point(lepton, u)
    lepton.energy = kinetic - (1 - first) * loss
    move(lepton, (1 - first) * length_m, (lepton.energy + ELECTRON_MASS) / _momentum(lepton.energy))


@part
def _step_and_interact(air: Air, stack: Stack, lepton: Particle, height_m: float, longest_m: float) -> float:
    """Go to the next interaction, or as far as one step may. Returns the length of the step."""
    kinetic, positron, level = lepton.energy, lepton.kind == POSITRON, level_at(air, height_m)
    density = np.float64(level.density)
    knock_on, radiative = knock_on_bound(kinetic, positron), bremsstrahlung_bound(kinetic)
    rate = knock_on + radiative + (annihilation_rate(kinetic) if positron else 0.0)
    stopping = continuous_loss(kinetic, density)
    stiffness = kinetic * (kinetic + 2 * ELECTRON_MASS) / (kinetic + ELECTRON_MASS)
    most_gcm2 = min(_MOST_LOSS * kinetic / stopping, _MOST_SCATTERING / moliere_angles(kinetic, 1.0)[0])
    limit_m = min(most_gcm2 / density, _MOST_TURN * stiffness / level.strongest_force, longest_m)
    free_m = exponential(lepton) / (rate * density)

    length_m = min(free_m, limit_m)
    depth_gcm2 = density * length_m
    _step(air, lepton, length_m, depth_gcm2, stopping * depth_gcm2)
    stack.ledger.deposited += lepton.weight * stopping * depth_gcm2
    if free_m < limit_m and lepton.energy > ELECTRON_CUT:
        choice = uniform(lepton) * rate
        if choice < knock_on:
            try_knock_on(stack, lepton)
        elif choice < knock_on + radiative:
            try_bremsstrahlung(stack, lepton)
        elif positron:
            annihilate(stack, lepton)
            lepton.energy = 0.0
    return length_m


@part
def _mark(air: Air, lepton: Particle, height_m: float, tracks: Array, row: np.int64, track: int) -> None:
    tracks[row, track], tracks[row + 1, track], tracks[row + 2, track] = lepton.x, lepton.y, lepton.s
    tracks[row + 3, track], tracks[row + 4, track] = lepton.lag, mean_refractivity(air, height_m)


@part
def _one_track(air: Air, stack: Stack, lepton: Particle, tracks: Array) -> bool:
    """Follow an electron or positron along one track and record it. Returns whether the particle goes on."""
    split_if_heavy(stack, lepton)
    track, height_m, first_lag_m = stack.ledger.tracks, height(air, lepton, 0.0), lepton.lag
    stack.ledger.tracks += 1
    _mark(air, lepton, height_m, tracks, np.int64(START), track)
    # Tracks shorten towards the ground, so that each is small as seen from an antenna.
    longest_m = min(_LONGEST_STEP_M, 3 + 0.1 * max(height_m, 0.0))
    path_m = 0.0
    while True:
        path_m += _step_and_interact(air, stack, lepton, height_m, longest_m)
        height_m = height(air, lepton, 0.0)
        alive = height_m > 0 and lepton.lag < MAX_LAG_M and lepton.energy > ELECTRON_CUT
        late = lepton.lag - first_lag_m > _TRACK_LAG_M + _TRACK_LAG_SHARE * lepton.lag
        if not alive or late or path_m > _TRACK_SHARE * longest_m:
            break
    _mark(air, lepton, height_m, tracks, np.int64(END), track)
    tracks[CHARGE, track] = lepton.weight if lepton.kind == POSITRON else -lepton.weight
    tracks[HALF, track] = aside(lepton, 3) < 0.5 if lepton.half == UNDECIDED else lepton.half > 0
    if not alive:
        if lepton.energy > 0:  # or else it has annihilated
            drop(stack, lepton.weight, lepton.kind, lepton.energy)
        return False
    return survives(stack, lepton)


@part
def _has_room(stack: Stack, tracks: Array) -> bool:
    ledger = stack.ledger
    return ledger.tracks < tracks.shape[1] and ledger.waiting + MOST_SECONDARIES + 1 < len(stack.particles)


@kernel
def transport(
    air: Air,
    particles: Array,
    ledgers: Array,
    weight: float,
    radiating: bool,
    scratch: Array,
    tracks: Array,
    set_aside: Array,
    aside_mev: tuple[float, float],
) -> None:
    """Follow the waiting particles and their descendants, until none is left or one of the arrays is full.

    A particle whose energy times weight lies within ``aside_mev`` is not followed but set aside.
    """
    ledger = ledgers[0]
    stack = Stack(particles, ledger, weight, radiating, scratch)
    particle = particles[-1]
    while ledger.waiting > 0 and ledger.set_aside < len(set_aside) and _has_room(stack, tracks):
        ledger.waiting -= 1
        particles[-1] = particles[ledger.waiting]
        if aside_mev[0] < particle.energy * particle.weight < aside_mev[1]:
            set_aside[ledger.set_aside] = particle
            ledger.set_aside += 1
        elif particle.kind == PHOTON:
            _follow_photon(air, stack, particle)
        elif particle.kind > POSITRON:
            follow_hadron(air, stack, particle)
        else:
            while _one_track(air, stack, particle, tracks):
                if not _has_room(stack, tracks):
                    push(stack, particle)
                    break

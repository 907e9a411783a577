"""Nucleons and pions, by the splitting scheme of Hillas, Proc. 17th ICRC (Paris) 8, 193 (1981).

The scheme only has to feed the electromagnetic cascade at realistic depths. Its constants are set so that
the profiles of protons resemble those of the full hadronic models. Hadrons and muons do not radiate.
"""

import math

from stormfit.particles.air import Air, fly
from stormfit.particles.chance import Particle, exponential, uniform
from stormfit.particles.jit import part
from stormfit.particles.stack import NUCLEON, PHOTON, PION, Stack, spawn
from stormfit.particles.vectors import deflected, direction

_CHARGED_PION_MASS, _NEUTRAL_PION_MASS = 139.6, 135.0
_PION_DECAY_M = 7.8
_MEAN_TRANSVERSE_MOMENTUM = 400.0
_NEUTRAL_SHARE = 0.33
_CHARGE_EXCHANGE = 0.4
_LEAST_FRAGMENT, _MESONS_PER_FRAGMENT = 500.0, 12
MOST_SPLITS = 8
# No collision makes more particles than this.
MOST_SECONDARIES = 2 * _MESONS_PER_FRAGMENT * 2**MOST_SPLITS + 2


@part
def _make_meson(stack: Stack, parent: Particle, energy: float, may_be_neutral: bool) -> None:
    """A charged pion, or the two photons into which a neutral one decays at once."""
    transverse = _MEAN_TRANSVERSE_MOMENTUM / 2 * (exponential(parent) + exponential(parent))
    towards = deflected(parent, direction(parent), 0.5 * (transverse / energy) ** 2)
    if not may_be_neutral or uniform(parent) > _NEUTRAL_SHARE:
        spawn(stack, parent, PION, energy, towards)
        return
    stack.ledger.electromagnetic += parent.weight * energy
    first = uniform(parent)
    for share in (first, 1 - first):
        versine = 0.5 * (_NEUTRAL_PION_MASS / energy) ** 2 * (1 - share) / share
        spawn(stack, parent, PHOTON, share * energy, deflected(parent, towards, versine))


@part
def _fragment(stack: Stack, parent: Particle, energy: float, splits: int) -> None:
    """Split the energy in two at random, so many times over. Each fragment then sheds mesons."""
    unsplit = stack.scratch  # at each level, the energy of the branch that is still to come
    level = splits
    for fragment in range(1 << splits):
        if fragment:
            while not (fragment >> level) & 1:
                level += 1
            energy = unsplit[level]
        while level > 0:
            level -= 1
            share = uniform(parent)
            energy, unsplit[level] = share * energy, (1 - share) * energy
        for _ in range(_MESONS_PER_FRAGMENT):
            if energy <= _LEAST_FRAGMENT:
                break
            shed = uniform(parent) * energy
            _make_meson(stack, parent, shed, True)
            energy -= shed


@part
def follow_hadron(air: Air, stack: Stack, hadron: Particle) -> None:
    """Fly to the next collision, which leaves a leading particle and mesons. A pion may decay first."""
    pion = hadron.kind == PION
    log_gev = math.log(max(hadron.energy / 1000, 45.0))
    millibarn = (290 - 8.7 * log_gev + 1.05 * log_gev**2) * (0.78 if pion else 1.0)
    reach_m = _PION_DECAY_M * hadron.energy / _CHARGED_PION_MASS * exponential(hadron) if pion else 1e9
    if not fly(air, hadron, 2.41e4 / millibarn * exponential(hadron), reach_m):
        return
    leading = hadron.energy * uniform(hadron) ** (2.0 if pion else 1.4)
    if pion:
        _make_meson(stack, hadron, leading, uniform(hadron) < _CHARGE_EXCHANGE)
    else:
        spawn(stack, hadron, NUCLEON, leading, direction(hadron))
    splits = min(max(int(0.3 * (log_gev - 1) + uniform(hadron)), 1), MOST_SPLITS)
    _fragment(stack, hadron, hadron.energy - leading, splits)

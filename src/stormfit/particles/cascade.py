"""Follow primaries and all their descendants, in pieces that threads share."""

from dataclasses import dataclass, field
from threading import Event

import numpy as np

from stormfit.arrays import Array
from stormfit.parallel import in_order
from stormfit.particles.air import Air
from stormfit.particles.hadrons import MOST_SECONDARIES, MOST_SPLITS
from stormfit.particles.profile import tally
from stormfit.particles.radiation import Receiver, Sampling
from stormfit.particles.stack import LEDGER, PARTICLE
from stormfit.particles.tracks import ROWS
from stormfit.particles.transport import transport
from stormfit.progress import Progress, silent

# Tracks are radiated this many at a time. A power of two would put a track's rows in one set of the cache.
_BATCH = 16_400
# Particles that carry between these shares of the energy are dealt out to the pieces.
_DEALT_SHARES = 1e-6, 2e-3
# A piece follows about this much energy, in MeV for each unit of weight: some tenths of a second.
_PIECE_MEV, _MOST_PIECES = 2e6, 512
# Fair weather gives about one track for each MeV of that energy. A piece that takes this many has run away.
_MOST_TRACKS_PER_MEV, _SPARE_TRACKS = 10.0, 1e6


class Runaway(Exception):
    """The field multiplies the particles beyond any reasonable work."""


@dataclass
class Sums:
    """What tracks add up to. Energies are in MeV; see ``Receiver``, ``tally`` and ``LEDGER``."""

    spikes: Array
    profile: Array
    tracks: int = 0
    energies: Array = field(default_factory=lambda: np.zeros(3))

    def add(self, other: "Sums") -> None:
        self.spikes += other.spikes
        self.profile += other.profile
        self.tracks += other.tracks
        self.energies += other.energies


@dataclass(frozen=True, eq=False)
class Cascade:
    """Everything but the primaries. ``weight`` and ``radiating`` set the thinning, as in ``Stack``.

    A weight of 0 follows every particle.
    """

    air: Air
    antennas_m: Array
    sampling: Sampling
    slices: int
    weight: float
    radiating: bool = True

    def run(self, primaries: Array, progress: Progress = silent, stage: str = "Following particles") -> Sums:
        """The pieces and their order depend on the shower alone, so the sums do not depend on the threads."""
        stop, energy = Event(), _energy(primaries).sum()
        progress(stage, 0.0)
        total, dealt = self._follow(primaries, stop, (energy * _DEALT_SHARES[0], energy * _DEALT_SHARES[1]))
        dealt = dealt[np.argsort(-_energy(dealt), kind="stable")]
        count = int(np.clip(self._work(dealt) / _PIECE_MEV, 2, _MOST_PIECES))
        try:
            pieces = in_order(lambda first: self._follow(dealt[first::count], stop)[0], range(count))
            for done, sums in enumerate(pieces, 1):
                total.add(sums)
                progress(stage, done / count)
        finally:
            stop.set()
        return total

    def _work(self, particles: Array) -> float:
        """The energy in MeV of an unthinned shower that takes about as long as these particles."""
        return float(_energy(particles).sum()) / max(self.weight, 0.2)

    def _follow(
        self, particles: Array, stop: Event, aside_mev: tuple[float, float] = (0.0, 0.0)
    ) -> tuple[Sums, Array]:
        """The sums of these particles' cascades, and the descendants that were set aside."""
        receiver = Receiver(self.antennas_m, self.sampling)
        sums = Sums(receiver.spikes, np.zeros((self.slices, 4)))
        tracks, scratch = np.empty((ROWS, _BATCH), np.float32), np.empty(MOST_SPLITS)
        aside, dealt = np.empty(_BATCH, PARTICLE), [particles[:0]]
        ledgers = np.zeros(1, LEDGER)
        ledger, stack = ledgers[0], particles
        ledger["waiting"] = len(particles)
        most_tracks = _SPARE_TRACKS + _MOST_TRACKS_PER_MEV * self._work(particles)
        while ledger["waiting"] and not stop.is_set():
            if len(stack) < ledger["waiting"] + 2 * MOST_SECONDARIES:
                stack = np.concatenate([stack, np.empty(3 * MOST_SECONDARIES, PARTICLE)])
            transport(
                self.air, stack, ledgers, self.weight, self.radiating, scratch, tracks, aside, aside_mev
            )
            count = int(ledger["tracks"])
            receiver.add(tracks, count)
            tally(tracks, count, sums.profile)
            dealt.append(aside[: ledger["set_aside"]].copy())
            sums.tracks += count
            ledger["tracks"] = ledger["set_aside"] = 0
            if sums.tracks > most_tracks:
                raise Runaway
        sums.energies += [ledger["deposited"], ledger["electromagnetic"], ledger["dropped"]]
        return sums, np.concatenate(dealt)


def _energy(particles: Array) -> Array:
    return particles["energy"] * particles["weight"]

"""A channel's samples as averages, whether they have forgotten the start, and whether they agree with the theory."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from driven_tracers.analysis.statistics import batching, rare
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, MIN_BATCHES, Estimate
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.verdict import Verdict, chance_of_diffusion, from_chances, stretch_chances
from driven_tracers.analysis.theory.channels import ergodicity, prediction
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.channel import Channel

_FEWEST_EVENTS = 10  # of a rate, in all replicas together; the run cannot show a slow mode that rests on fewer
_ROUNDING = 1e-12  # of a series; a difference below it is none


class ChannelAverages(Averages):
    """Its one velocity, the `displacement`, has an entry for each tracer."""

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        if not self.why_too_short():
            self.unsettled = self._why_still_changing()

    def density_map(self) -> Estimate:
        """As [distance, lane]."""
        return self.estimate(lambda sums: sums["density_map"] / sums["snapshots"])

    def _why_unsettled(self) -> str:
        channel, samples = self.samples.ring, self.samples
        if reason := ergodicity.why_not_stationary(channel):
            return reason
        never = _FEWEST_EVENTS / (samples.time * samples.replicas)
        kept = ergodicity.what_is_kept(channel, never)
        return kept and f"a time of {samples.time:g} is too short for the slowest rates: within it, {kept}"

    def _velocities(self) -> tuple[dict[str, Estimate], dict[str, rare.Resolution]]:
        one_hop = self._resolution(1 / float(self.batches.totals["replica_time"]))
        return {"displacement": self._mean("displacement", "replica_time", 1)}, {"displacement": one_hop}

    def _resolution(self, single: float, readings: float = math.inf) -> rare.Resolution:
        """Replicas share an event only if their tracers are on the same site."""
        samples, channel = self.samples, self.samples.ring
        sharing = max(1.0, samples.replicas / samples.simulators / channel.volume)
        rates = np.concatenate([part.ravel() for part in channel.events])
        rarer = max(min(channel.mean_particles, channel.holes), 1) / channel.volume  # of filled and empty
        events = samples.simulators * samples.time * rates[rates > 0].min() * rarer
        lasting = max(1.0, readings / samples.replicas * self.relaxation / samples.time)
        return rare.Resolution(single, sharing * single, sharing * single * lasting, events)

    def _slow_series(self) -> list[Floats]:
        return [total / weight for total, weight in self._slow_sums().values()]

    def _slow_sums(self) -> dict[str, tuple[Floats, Floats]]:
        """Each with its weight, as [jackknife block, time bin]."""
        sums, channel = self.samples.sums, self.samples.ring
        along = sums["density_map"].sum(axis=-1)
        wave = np.cos(np.pi * np.arange(channel.sites) / channel.sites)  # positive ahead, and negative behind
        found = {"the jam": (along @ wave, sums["snapshots"]), "the density": (along.sum(axis=-1), sums["snapshots"])}
        for tracer in range(channel.tracers):
            found[f"the velocity of tracer {tracer}"] = sums["displacement"][..., tracer], sums["replica_time"]
        return found

    def _why_still_changing(self) -> str:
        """The relaxation time is only an estimate. So the first part of the run is compared with the rest."""
        chances = {name: self._chance_of_no_change(*sums) for name, sums in self._slow_sums().items()}
        worst = min(chances, key=chances.__getitem__)
        if chances[worst] * len(chances) >= FALSE_ALARM:
            return ""
        return f"{worst} still changes during the run, so the start is not forgotten; give a longer burn-in"

    def _chance_of_no_change(self, total: Floats, weight: Floats) -> float:
        """By Student's test: between the halves of many independent blocks, or else of the first batches."""
        times, blocks = self.samples.sums["replica_time"], len(total)
        firsts = batching.first_bins(times, self.samples.time, self.relaxation)
        if blocks >= MIN_BATCHES:
            firsts = np.unique([0, times.shape[1] // 2])
        if firsts.size < 2:
            return 1.0
        means = np.add.reduceat(total, firsts, axis=1) / np.add.reduceat(weight, firsts, axis=1)
        if blocks >= MIN_BATCHES:
            sample = means[:, 0] - means[:, 1]
            change, share = sample.mean(), 1 / blocks
        else:
            sample = means[:, 1:]
            change, share = means[:, 0].mean() - sample.mean(), 1 / blocks + 1 / sample.size
        # A constant series, or one with a single rare event, shows no change.
        if abs(change) <= _ROUNDING * np.abs(means).max() or np.unique(sample).size < 3:
            return 1.0
        return float(2 * stdtr(sample.size - 1, -abs(change) / (sample.std(ddof=1) * math.sqrt(share))))


def judge(averages: ChannelAverages, channel: Channel) -> Verdict:
    """Against the exact channel alone. The mean field is never the ground of a verdict."""
    if reason := ergodicity.why_not_stationary(averages.samples.ring):
        return Verdict("no theory", reason)
    if reason := averages.why_too_short():
        return Verdict("too short", reason)
    if isinstance(known := prediction.exact(channel), str):
        return Verdict("no theory", f"{known}; the early and the late part of the run agree")
    return from_chances(list(_comparisons(averages, known)), "channel")


def _comparisons(averages: ChannelAverages, known: prediction.Exact) -> Iterator[tuple[str, float]]:
    event = averages.velocity_resolutions["displacement"].shared
    for tracer, velocity in enumerate(known.velocity):
        yield (
            f"the velocity of tracer {tracer}",
            rare.chance_of(averages.velocities["displacement"][tracer], velocity, event),
        )
    for tracer, constant in enumerate(known.diffusion):
        if not (math.isnan(constant) or averages.why_no_diffusion()):
            yield f"the diffusion constant of tracer {tracer}", chance_of_diffusion(averages, tracer, constant)
    measured, lanes = averages.density_map(), known.density_map.shape[1]
    for lane in range(min(lanes, 2)):  # its own and the next, where the tracer is felt most
        sites = np.s_[0 if lane else 1 :, lane]
        for (first, last), chance in stretch_chances(
            measured[sites], known.density_map[sites], averages.snapshot_resolution
        ):
            yield f"the density in lane {lane} at distance {first - lane} to {last - lane}", chance
    if lanes > 2:
        others = measured[:, 2:].linear(lambda density: density.reshape(*density.shape[:-2], -1))
        stretches = stretch_chances(others, known.density_map[:, 2:].ravel(), averages.snapshot_resolution)
        for (first, last), chance in stretches:
            distances = ((site - 1) // (lanes - 2) for site in (first, last))
            yield "the density in the other lanes at distance {} to {}".format(*distances), chance

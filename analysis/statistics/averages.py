"""A run's samples as averages over independent batches, and whether the run was long enough for that."""

import math

import numpy as np

from driven_tracers.analysis.statistics import batching, diffusion_estimator, rare
from driven_tracers.analysis.statistics.errors import MIN_BATCHES, Estimate, Function
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.analysis.theory.registry import ask, expected_relaxation
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError, rounded
from driven_tracers.model.systems.system import FiniteSystem

_SHORTEST_RUN = 10  # relaxation times, for a verdict: several independent looks at the slowest mode
_FEWEST_ATTEMPTS = 50  # of the first tracer; fewer cannot tell its rate to 30%
_NOISE_OF_MEASURED = 2  # a measured correlation time may exceed the true one by this factor, by chance
_FLUX_SLOW_SHARE = 0.5  # of the flux's variance; the rest is the noise of single readings
_EVEN_ENOUGH = 0.8  # unequal batches must be worth this share of the fewest allowed
_FEWEST_STEPS = 100  # independent ones, for D: its error is then a quarter, and nearly Gaussian
_SHARED_STEPS = 4  # replicas of a replica block that count as one, for that
_SPARE = 1.3  # steps end at snapshots, and lengthen slowly as the run does
_ENTRIES_WATCHED = 64  # of a user's array, evenly spread, whose correlation times are measured
# A pool of up to so many runs keeps the steps that each chose for D, whose bias is still below the pooled error. A
# larger pool moves up a rung.
_POOLED_ON_ONE_RUNG = 8
_TRACE_MARGIN = 3  # the start's trace must be this many times smaller than the error


def _enough(time: float) -> str:
    """A needed time as text, rounded up to three digits."""
    return f"{rounded(time * 1.005, 3):g}"


def time_for_verdict(blocks: int, relaxation: float) -> float:
    """The time that each replica needs for a verdict, given the number of independent jackknife blocks."""
    return max(_SHORTEST_RUN * relaxation, batching.shortest_time(blocks, relaxation))


def time_for_attempts(ring: FiniteSystem, blocks: int) -> float:
    """The time in which the first tracer attempts enough hops for a verdict; 0 if it never hops."""
    rate = max((0, *ring.p[:1], *ring.q[:1]))
    return _FEWEST_ATTEMPTS / (rate * blocks) if rate and ring.holes else 0.0


def burn_in_for_verdict(ring: FiniteSystem, replicas: int, time: float, relaxation: float) -> float:
    """The burn-in after which the start no longer matters.

    A start is up to some √L standard deviations off. Its trace in the average, exp(−burn_in/τ) τ/T times that, must be
    small beside the error, which is about √(τ/(T R)) standard deviations.
    """
    if ring.holes == 0 or ring.mean_particles == 1:
        return 0.0
    share = relaxation / max(time, relaxation)
    return relaxation * math.log(_TRACE_MARGIN * math.sqrt(ring.volume * replicas * share))


class Averages:
    unsettled = ""  # why they do not describe one stationary state; `stationarity.py` finds that out

    def __init__(self, samples: Samples) -> None:
        self.samples, ring, self.sums, self._blocks = samples, samples.ring, dict(samples.sums), samples.shape[0]
        if "density_map" in self.sums:  # the profile is then that of the first tracer's own lane
            lanes = self.sums["density_map"] = self.sums["density_map"].reshape(*samples.shape, ring.sites, -1)
            self.sums["particles"] = lanes[:, :, np.newaxis, 1:, 0]
        estimated, measured = expected_relaxation(ring), self._measured_relaxation()
        self._cut_into_batches(measured if measured > _NOISE_OF_MEASURED * estimated else estimated)
        if (slow := self._with_slow_modes_of_the_velocity()) > self.relaxation:
            self._cut_into_batches(slow)
        totals = self.batches.totals
        snapshots = float(totals["snapshots"] ** 2 / totals["squared_weights"])  # as many equal ones
        self.snapshot_resolution = self._resolution(1 / snapshots, snapshots)
        self.velocities, self.velocity_resolutions = self._velocities()

    def _cut_into_batches(self, relaxation: float) -> None:
        self.relaxation, self.batches = relaxation, batching.Batches(self.sums, self.samples.time, relaxation)

    @property
    def foresight(self) -> Foresight:
        foresight: Foresight = ask(self.samples.ring, "foresight")
        return foresight

    def _resolution(self, single: float, readings: float = math.inf) -> rare.Resolution:
        return rare.resolution(self.samples, self.relaxation, self.foresight, single, readings)

    def _velocities(self) -> tuple[dict[str, Estimate], dict[str, rare.Resolution]]:
        """The velocities, with an entry for each path, and their resolutions; both by the name of the estimator."""
        totals = self.batches.totals
        velocities = {"displacement": self._mean("displacement", "replica_time", not self.foresight.steps_cancel)}
        resolutions = {"displacement": self._resolution(self.samples.ring.step_length / float(totals["replica_time"]))}
        if readings := float(totals.get("flux_weight", 0)):
            velocities["flux"] = self._mean("flux", "flux_weight", _FLUX_SLOW_SHARE)[np.newaxis]
            resolutions["flux"] = self._resolution(float(totals["flux_resolution"]) / readings**2, readings)
        return velocities, resolutions

    def path_of(self, tracer: int) -> int:
        return min(tracer, int(self.samples.ring.paths) - 1)

    def velocity(self, estimator: str, tracer: int = 0) -> Estimate:
        return self.velocities[estimator][self.path_of(tracer)]

    def estimate(self, function: Function, weight: str = "snapshots", slow_share: float = 1) -> Estimate:
        """Any smooth function of the named sums, with its error."""
        return self.batches.average(function, weight, slow_share)

    def of_a_series(self, what: str, total: Floats, weight: Floats, replica_time: Floats) -> tuple[Estimate, str]:
        """The mean of a user's own quantity, and why its error would mislead; from sums as [block, time bin, ...].

        The quantity's own correlation time is used if it is longer than the system's relaxation time.
        """
        time, (blocks, bins) = self.samples.time, replica_time.shape
        totals, weights = (each.reshape(blocks, bins, -1) for each in (total, weight))
        series = np.divide(totals, weights, out=np.zeros_like(totals), where=weights > 0)
        watched = np.moveaxis(series, -1, 0)[:: math.ceil(series.shape[-1] / _ENTRIES_WATCHED)]
        measured = max(map(batching.correlation_time, watched)) * time / bins
        relaxation, reason = max(measured, self.relaxation), self.why_no_errors()
        if not reason and time < batching.shortest_time(blocks, relaxation):
            reason = f"{what} stays correlated for about {rounded(measured):g}, so a time of {time:g} is too short"
        batches = batching.Batches({"total": total, "weight": weight, "replica_time": replica_time}, time, relaxation)
        with np.errstate(invalid="ignore"):
            return batches.average(lambda sums: sums["total"] / sums["weight"], "replica_time"), reason

    def density(self, tracer: int, of: str = "particles") -> Estimate:
        """The density at distances 1 to L − 1: of all "particles", the tracer's "own_group", or the "next_tracer"."""
        if tracer >= (followed := self.samples.ring.followed_tracers):
            whose = "the first tracer" if followed == 1 else f"the first {followed} tracers"
            kind = self.samples.ring.kind
            raise InputError(f"in this {kind} the density is seen from {whose}, and not from tracer {tracer}", "tracer")
        return self._density(tracer, "particles" if of == "own_group" and self.samples.ring.tracers == 1 else of)

    def _density(self, tracer: int, name: str) -> Estimate:
        return self.estimate(lambda sums: sums[name][tracer] / sums["snapshots"])

    def density_map(self) -> Estimate:
        """The density around the first tracer, as [distance, lane]."""
        return self.estimate(lambda sums: sums["density_map"] / sums["snapshots"])

    def on_each_site(self, name: str) -> Estimate:
        """The mean of that observable, in the shape of the lattice."""
        shape = self.samples.ring.shape
        return self.estimate(lambda sums: np.broadcast_to(sums[name] / sums["snapshots"], shape))

    def diffusion(self, tracer: int = 0) -> Estimate:
        """A tracer's D. Call it only if `why_no_diffusion` is empty."""
        return diffusion_estimator.diffusion(self.batches, self._rung())[self.path_of(tracer)]

    def diffusion_of_one_hop(self) -> float:
        """What a single hop adds to the estimate of D."""
        time = float(self.batches.totals[diffusion_estimator.name_of("time", self._rung())])
        return self.samples.ring.step_length**2 / (2 * time)

    def why_no_errors(self, short_batches_are_safe: bool = False) -> str:
        """Why an error bar would mislead; empty if it would not."""
        if self.unsettled:
            return self.unsettled
        uneven = self._too_few_batches("replica_time") or self._too_few_batches("snapshots")
        if uneven or self._blocks * self.batches.in_a_block < MIN_BATCHES:
            return f"errors need at least {MIN_BATCHES} samples, spread over the time"
        if self._trace_of_start() and (reason := self._shorter_than(self._time_for_verdict())):
            return reason  # the averages then describe the start, however little they scatter
        return (
            "" if short_batches_are_safe else self._shorter_than(batching.shortest_time(self._blocks, self.relaxation))
        )

    def why_too_short(self) -> str:
        """Why the run cannot speak for the stationary state; empty if it can."""
        samples = self.samples
        if reason := self._shorter_than(self._time_for_verdict()) or self.why_no_errors():
            return reason
        if samples.time < time_for_attempts(samples.ring, self._blocks):
            return f"a time of {samples.time:g} is too short for the first tracer to attempt {_FEWEST_ATTEMPTS} hops"
        return self._trace_of_start()

    def why_no_diffusion(self) -> str:
        """Why the run cannot tell the diffusion constant; empty if it can."""
        samples, rung = self.samples, self._rung()
        if self.unsettled:
            return self.unsettled
        if not self._has_enough_steps(rung):
            # The first two steps give nothing, and each batch needs a few.
            steps = _SPARE * (max(self._fewest_steps() / samples.replicas, 2 * MIN_BATCHES / self._blocks) + 2)
            lag = diffusion_estimator.choose_lag(self.relaxation, samples.replicas * steps * samples.lag)
            # A measured relaxation time falls between two rungs.
            enough = steps * lag * (diffusion_estimator.RUNG_FACTOR if rung else 1)
            return (
                f"a time of {samples.time:g} is too short for the slope of the variance, which needs samples "
                f"over about {_enough(max(enough, _SPARE * samples.time, self._time_for_verdict()))}"
            )
        return self.why_too_short()

    def _rung(self, relaxation: float | None = None) -> int:
        """The lowest rung of the diffusion estimator whose steps are long enough for this relaxation time."""
        samples = self.samples
        replica_time = samples.replicas * samples.time / min(samples.parts, _POOLED_ON_ONE_RUNG)
        needed = diffusion_estimator.choose_lag(relaxation or self.relaxation, replica_time)
        return math.ceil(math.log(max(needed / samples.lag, 1), diffusion_estimator.RUNG_FACTOR))

    def _fewest_steps(self) -> float:
        return _FEWEST_STEPS * min(self.samples.replicas / self.samples.simulators, _SHARED_STEPS)

    def _has_enough_steps(self, rung: int) -> bool:
        is_full = diffusion_estimator.steps_on(self.batches, rung) >= self._fewest_steps()
        return is_full and not self._too_few_batches(diffusion_estimator.name_of("time", rung))

    def _with_slow_modes_of_the_velocity(self) -> float:
        """The relaxation time, raised until the rung that it asks for shows no slower mode or has too few steps."""
        relaxation, fewest = self.relaxation, self._fewest_steps() / diffusion_estimator.RUNG_FACTOR
        while self._has_enough_steps(rung := self._rung(relaxation)):
            if diffusion_estimator.still_changes(self.batches, rung, fewest):
                relaxation = self.samples.lag * diffusion_estimator.RUNG_FACTOR**rung
            elif (lasting := diffusion_estimator.persistence(self.batches, rung, self.relaxation)) > relaxation:
                relaxation = lasting
            else:
                break
        return relaxation

    def _too_few_batches(self, weight: str) -> bool:
        return self.batches.count(weight) < _EVEN_ENOUGH * MIN_BATCHES

    def _time_for_verdict(self) -> float:
        return time_for_verdict(self._blocks, self.relaxation)

    def _trace_of_start(self) -> str:
        samples = self.samples
        needed = burn_in_for_verdict(samples.ring, samples.replicas, samples.time, self.relaxation)
        if samples.burn_in >= needed or samples.stationary_start:
            return ""
        return f"a burn-in of {samples.burn_in:g} leaves a trace of the start; it needs about {_enough(needed)}"

    def _shorter_than(self, needed: float) -> str:
        if self.samples.time >= needed:
            return ""
        return (
            f"the {self.samples.ring.kind} relaxes in about {rounded(self.relaxation):g}, so a time of "
            f"{self.samples.time:g} is too short "
            f"and {_enough(needed)} is needed"
        )

    def _mean(self, name: str, weight: str, slow_share: float) -> Estimate:
        return self.estimate(lambda sums: sums[name] / sums[weight], weight, slow_share)

    def _measured_relaxation(self) -> float:
        """The longest correlation time of the `slow_sums`. It guards against a wrong estimate from the rates."""
        series = (total / weight for total, weight in self.slow_sums().values())
        return max(map(batching.correlation_time, series), default=0) * self.samples.time / self.samples.shape[1]

    def slow_sums(self) -> dict[str, tuple[Floats, Floats]]:
        """The sums that relax most slowly, by name. Each comes with its weight, as [jackknife block, time bin]."""
        sums, length, totals = self.sums, self.samples.ring.sites, {}
        for name in self.samples.sums.keys() & {"particles", "next_tracer"}:
            totals[f"the distance to the {name.replace('_', ' ')}"] = sums[name][:, :, 0] @ np.arange(1, length)
        if "density_map" in sums:
            along, wave = sums["density_map"].sum(axis=-1), np.cos(np.pi * np.arange(length) / length)
            totals |= {"the jam": along @ wave, "the density": along.sum(axis=-1)}  # the wave is negative behind
        if "site_density" in sums and sums["site_density"].shape[2] > 1:  # the lattice is uneven along the drive
            along = sums["site_density"].reshape(*self.samples.shape, length, -1).sum(axis=-1)
            slowest = along @ np.exp(2j * np.pi * np.arange(length) / length)
            totals |= {"the density near the ends": slowest.real, "the tilt of the density": slowest.imag}
        found = {name: (total, sums["snapshots"]) for name, total in totals.items()}
        for path, moved in enumerate(np.moveaxis(sums["displacement"], -1, 0)):
            found[f"the velocity of tracer {path}"] = moved, sums["replica_time"]
        return found

"""The curves that the theory has for a transient in a channel."""

import numpy as np

from driven_tracers.analysis.theory import after_burn_in
from driven_tracers.analysis.theory.channels import prediction
from driven_tracers.analysis.theory.channels.generator import (
    chances_at_the_start,
    generator_of,
    solver_of,
    why_no_generator,
)
from driven_tracers.analysis.theory.channels.relaxation import relaxation
from driven_tracers.analysis.theory.exact_curves import HALF_A_SITE, Curves, TransientTheory, not_given, within_range
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems.small_transient import SmallSystem
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.gas import HOLE
from driven_tracers.model.systems.system import untabulated

_SETTLED = 40  # relaxation times. A start adds up to some ten relaxation times' worth of drift near single file
_PROMISED_WORK = 2e8  # events between states × the highest rate × time, up to which the variance is always computed


class ChannelTheory(TransientTheory):
    _why_no_laws = "it is a law of single file"

    def __init__(self, channel: Channel, times: Floats, start: str, burn_in: float) -> None:
        super().__init__(channel.tracers, times)
        self._channel, self._burn_in = channel, burn_in
        if channel.mean_particles == 1 and not untabulated(channel):
            self._free_rates = channel.p[0], channel.q[0]
        if why_no_generator(channel):
            return
        generator = generator_of(channel)
        if (chances := after_burn_in.chances_after(generator, chances_at_the_start(channel), burn_in)) is None:
            return
        known = prediction.exact(channel)
        velocities = None if isinstance(known, str) or isinstance(solver_of(channel), str) else known.velocity
        occupied = generator.gaps[:, channel.lanes :: channel.lanes] != HOLE
        self._small = SmallSystem(generator, chances, np.arange(channel.tracers), velocities, False, occupied)
        work = generator.rate.size * generator.exit_rates.max() * times[-1] * channel.tracers
        self._variance_is_promised = work <= _PROMISED_WORK

    def notes(self) -> dict[str, str]:
        no_exact = "" if self._free_rates else why_no_generator(self._channel)
        no_drift = prediction.missing_theory(self._channel)
        drift = "asymptotic: v t with the exact stationary velocity, once the start adds little to it"
        return {
            "exact": f"not given: {no_exact}" if no_exact else "exact, from the master equation",
            **dict.fromkeys(("hydrodynamic", "infinite_line"), f"not given: {self._why_no_laws}"),
            "drift": f"not given: {no_drift}" if no_drift else drift,
        }

    def _drift(self, mean: Floats) -> Curves:
        if isinstance(known := prediction.exact(self._channel), str):
            return not_given("drift", mean, known)
        is_settled = self._times + self._burn_in >= _SETTLED * relaxation(self._channel)
        reasons = ranges.unless(is_settled | ~np.isnan(mean), "the start may still add much to the displacement")
        return within_range("drift", np.outer(known.velocity, self._times), mean, reasons, slack=HALF_A_SITE[0])

"""What `ChannelModel` inherits: exact times, and the checks that obey or refuse a user's changes."""

from typing import Any

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.channel import Channel, channel_to_text
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.backends import run_whole_hops
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.whole_steps import WholeStepModel, meant
from driven_tracers.model.ring import with_custom
from driven_tracers.model.rules.introspection import CHANNEL_RULES, RULES
from driven_tracers.model.scheduler import ExponentialClockScheduler, same_rate

_FIXED = ("channel", "grid", "tracers", "scheduler", "base_seed", "start")
_METHODS = frozenset((*RULES, *CHANNEL_RULES))


class GuardedChannelModel(WholeStepModel):
    channel: Channel
    grid: PeriodicGrid
    scheduler: ExponentialClockScheduler
    tracers: list[DrivenTracer]
    start = inputs.DEFAULT_START
    _seed_of_rows: int
    _changed = ""  # what was changed by hand, so that the channel's theory no longer holds
    _was_reseeded = False

    @property
    def sim_time(self) -> float:
        """The time that has passed. Mesa's own `time` counts steps."""
        return self.scheduler.time

    def advance(self, duration: float) -> None:
        """Let `duration` pass without collecting data, as for a burn-in."""
        end = self._exact_time() + meant(inputs.duration("duration", duration, or_zero=True))
        self._check()
        run_whole_hops(self.scheduler, max(float(end), self.sim_time))
        self._count_from = end, self.sim_time

    def reset_rng(self, rng: Any = None) -> None:
        """Start all random numbers afresh, so that a copy goes its own way."""
        super().reset_rng(rng)
        self.random.seed(seeds.draw(self.rng))
        self.scheduler._wind_all()
        self._was_reseeded = True

    def _label_rows(self) -> None:
        """One collector's rows are one run, so their `seed` changes only with the collector."""
        if self._was_reseeded:
            self._seed_of_rows, self._was_reseeded = seeds.draw(self.rng), False

    @property
    def _channel_as_played(self) -> str:
        self._check()
        return channel_to_text(with_custom(self.channel, self._changed) if self._changed else self.channel)

    def _check(self) -> None:
        channel = self.channel
        if len(self.agents) != self.scheduler._count() - 1:  # the reservoir has a clock too
            raise InputError("an agent without a clock has joined the channel; make one with add_bath_particle")
        if any(
            agent.cell is None or agent.position % channel.sites != agent.cell.coordinate[0] for agent in self.tracers
        ):
            raise InputError("a tracer may move only through its own methods, which keep its cell and position true")
        if self._changed or channel.custom:
            return
        rates = [(agent.p, agent.q, agent.sideways_rate, tuple(agent.overtake_rates)) for agent in self.tracers]
        bath_clock = 1 + channel.desorption
        if rates != list(zip(channel.p, channel.q, channel.sideways, channel.overtake, strict=True)):
            self._changed = "a tracer's rates were changed by hand"
        elif channel.particles not in (None, len(self.agents)):
            self._changed = "particles were added or removed by hand"
        elif any(not _METHODS.isdisjoint(vars(agent)) for agent in self.agents) or any(
            not same_rate(agent.clock_rate, bath_clock) for agent in self.agents if not isinstance(agent, DrivenTracer)
        ):
            self._changed = "an agent's rates or methods were changed by hand"

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED and hasattr(self, "datacollector"):
            raise InputError(f"{name} cannot be assigned once the model is built; make a new model", name)
        super().__setattr__(name, value)

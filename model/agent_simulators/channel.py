"""A `ChannelModel` as a simulator."""

from collections.abc import Mapping
from random import Random
from typing import Any

import numpy as np

from driven_tracers.model.agent_simulators.ring import AgentSimulator
from driven_tracers.model.arrays import Array
from driven_tracers.model.channel_model import ChannelModel


class ChannelAgentSimulator(AgentSimulator):
    _columns = ("occupancy", "tracer_positions", "tracer_lanes")

    def _new_model(self, start: str, seed: int) -> ChannelModel:
        return ChannelModel(**self.ring.arguments() | self.ring.rules, base_seed=seed)

    def _agents_state(self) -> dict[str, Array]:
        """The reservoir's clock comes first, then the tracers', and then those of the bath."""
        model = self._model
        agents = [model.scheduler._members[0], *model.tracers, *(set(model.agents) - set(model.tracers))]
        agents[1 + len(model.tracers) :] = sorted(agents[1 + len(model.tracers) :], key=lambda x: x.cell.coordinate)
        due = {model.scheduler._members[index]: time for time, index, _ in model.scheduler._clocks}
        places = [(agent.position, agent.cell.coordinate[1]) for agent in agents[1:]]
        return {"places": np.array(places), "clocks": np.array([due[agent] for agent in agents])}

    def restore(self, state: Mapping[str, Array]) -> None:
        model = self._model = self._new_model("random", 0)
        channel = model.channel
        for agent in set(model.agents) - set(model.tracers):
            agent.remove()
        for agent in model.tracers:
            agent.cell = None
        agents: list[Any] = [model.scheduler._members[0]]
        for number, (position, lane) in enumerate(state["places"].tolist()):
            cell = model.grid[position % model.channel.sites, lane]
            agent = model.tracers[number] if number < len(model.tracers) else model.add_bath_particle(cell)
            agent.cell, agent.position = cell, position
            agents.append(agent)
        model._system = channel  # this was no change by hand
        model.scheduler._resume(agents, state["clocks"].tolist(), float(state["time"][0]))
        Random.setstate(model.random, (Random.VERSION, tuple(state["rng_state"].tolist()), None))
        model.reset_data()

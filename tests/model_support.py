"""Shared by the tests of a model's state."""

import numpy as np

from driven_tracers.model import DrivenTracer
from driven_tracers.model.species import Driven


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


def rows(model, steps=0):
    return stepped(model, steps).datacollector.get_model_vars_dataframe()


def tracers_of(model):
    return [agent for agent in model.agents if isinstance(agent, Driven)]


def bath_of(model):
    return [agent for agent in model.agents if not isinstance(agent, Driven)]


def empty_cell(model):
    return next(cell for cell in model.grid if cell.is_empty)


def configuration(model):
    """Its occupancy, or its gaps."""
    return getattr(model, model._system.space.configuration)


def record(model):
    """All that a user can see of a model, as plain values."""
    collector, grid = model.datacollector, getattr(model, "grid", ())
    return {
        "steps": model.steps,
        "time": getattr(model, "time", model.steps),
        "sim_time": model.sim_time,
        "agents": [(agent.unique_id, agent.position, grid and agent.cell.coordinate) for agent in model.agents],
        "cells": [[agent.unique_id for agent in cell.agents] for cell in grid],
        "empty": [bool(cell.empty) for cell in grid],
        "columns": {name: np.array(column).tolist() for name, column in collector.model_vars.items()},
        "tracers": collector.get_agenttype_vars_dataframe(DrivenTracer).reset_index().to_numpy().tolist(),
    }

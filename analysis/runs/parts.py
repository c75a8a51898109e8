"""Work that is done in independent parts, one after the other, with one checkpoint for them all."""

import logging
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores
from driven_tracers.analysis.statistics.pooling import joined
from driven_tracers.model import seeds
from driven_tracers.model.engine.simulator import StateDict

_log = logging.getLogger("driven_tracers")


class Parts:
    """Runs plans with `run_plan`. A part that the checkpoint has finished is read from it, and not run again."""

    def __init__(self, run_plan: Callable[..., Any], cores: Cores, checkpointer: Checkpointer | None) -> None:
        self._run_plan, self.cores, self._checkpointer = run_plan, cores, checkpointer
        self.state = checkpointer.load() if checkpointer else {}
        self._counted: list[Any] = []

    @property
    def replicas(self) -> int:
        """Of the parts that were added."""
        return sum(result.plan.replicas for result in self._counted)

    def run(self, name: str, plan: Any, progress: Progress | None) -> Any:
        checkpointer = self._checkpointer and _OfAPart(self._checkpointer, self.state, name)
        return self._run_plan(plan, self.cores, progress, checkpointer=checkpointer)

    def add(self, plan: Any, progress: Progress | None) -> Any:
        """Run the replicas of the plan that are still missing, and give the result of them all."""
        before = self.replicas
        seed = seeds.derive(plan.seed, 1, before) if before else plan.seed
        missing = replace(plan, replicas=plan.replicas - before, seed=seed)
        self._counted.append(self.run(f"from {before}", missing, progress))
        return joined(self._counted, seed=plan.seed) if before else self._counted[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._checkpointer and not error:
            self._checkpointer.finish(self.state)


def add_to_finished_replicas(parts: Parts, plan: Any, progress: Progress | None) -> Any:
    """The checkpointer may offer the state of a finished run with fewer replicas."""
    *earlier, _ = parts.state["totals"] = np.union1d(parts.state.get("totals", plan.replicas), plan.replicas)
    for total in earlier:
        parts.add(replace(plan, replicas=int(total)), None)
    if earlier:
        _log.info("Keeping %s finished replicas, and running only the others.", f"{earlier[-1]:,}")
    return parts.add(plan, progress)


@dataclass
class _OfAPart:
    """The `Checkpointer` of one part, whose state is one entry of the `whole`."""

    checkpointer: Checkpointer
    whole: StateDict
    name: str

    def __post_init__(self) -> None:
        self.seconds = self.checkpointer.seconds

    def load(self) -> StateDict:
        return dict(self.whole.get(self.name, {}))

    def due(self) -> bool:
        return self.checkpointer.due()

    def save(self, run_state: Callable[[], StateDict], stopping: bool = False) -> None:
        self.checkpointer.save(lambda: self.whole | {self.name: run_state()}, stopping)

    def finish(self, run_state: StateDict) -> None:
        """The result may go on to change its sums, but not the samples, which may be large."""
        self.whole[self.name] = {name: x if name == "kept" else deepcopy(x) for name, x in run_state.items()}

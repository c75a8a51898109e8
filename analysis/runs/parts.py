"""Replicas that are added in independent parts, one after the other, with one checkpoint for them all."""

import logging
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores
from driven_tracers.analysis.statistics.pooling import joined
from driven_tracers.model import seeds
from driven_tracers.model.engine.simulator import StateDict

_log = logging.getLogger("driven_tracers")


class Parts:
    """Runs the parts of a request and pools them. Parts that the checkpointer holds already are not run again.

    Args:
        run_plan: Runs one part, given its plan, the cores, the progress and a checkpointer.
        can_grow: Given the replicas of a finished part and a larger number, whether `run_plan` can extend that part.
        cores: The cores to run on.
        checkpointer: The one checkpointer of all the parts.
    """

    def __init__(
        self,
        run_plan: Callable[..., Any],
        can_grow: Callable[[int, int], bool],
        cores: Cores,
        checkpointer: Checkpointer | None,
    ) -> None:
        self._run_plan, self._can_grow, self.cores, self._checkpointer = run_plan, can_grow, cores, checkpointer
        self._under_way = checkpointer.load() if checkpointer else {}  # the state of the part that it names
        self._finished: StateDict = self._under_way.pop("finished", {})  # the states of the others, by name
        self._ends: list[int] = np.ravel(self._under_way.pop("ends", [0])).tolist()  # the replicas up to each part
        self._results: dict[tuple[int, int], Any] = {}

    @property
    def replicas(self) -> int:
        """The number of replicas in all parts that have been begun."""
        return self._ends[-1]

    def run_alone(self, name: str, plan: Any, progress: Progress | None) -> Any:
        """Run one part under this name, and return its own result, unpooled."""
        checkpointer = self._checkpointer and _OfAPart(self, self._checkpointer, name)
        return self._run_plan(plan, self.cores, progress, checkpointer=checkpointer)

    def run_up_to(self, plan: Any, progress: Progress | None) -> Any:
        """Run the replicas of the plan that are still missing, and give the result of them all."""
        if plan.replicas > self.replicas:
            self._make_room(plan.replicas)
        for first, end in pairwise(self._ends):
            if (first, end) not in self._results:
                own = replace(
                    plan, replicas=end - first, seed=seeds.derive(plan.seed, 1, first) if first else plan.seed
                )
                self._results[first, end] = self.run_alone(
                    f"from {first}", own, progress if end == self.replicas else None
                )
        results = [self._results[part] for part in pairwise(self._ends)]
        return joined(results, seed=plan.seed) if len(results) > 1 else results[0]

    def finish(self) -> None:
        if self._checkpointer:
            self._checkpointer.finish(self._state())

    def _make_room(self, replicas: int) -> None:
        if self.replicas:
            _log.info("Keeping %s finished replicas, and running only the others.", f"{self.replicas:,}")
            first = self._ends[-2]
            if self._checkpointer and not self._results and self._can_grow(self.replicas - first, replicas - first):
                self._ends.pop()
        self._ends.append(replicas)

    def _state(self) -> StateDict:
        return {"finished": self._finished, "ends": self._ends}


@dataclass
class _OfAPart:
    """The `Checkpointer` that one of the `parts` is given."""

    parts: Parts
    checkpointer: Checkpointer
    name: str

    def __post_init__(self) -> None:
        self.seconds = self.checkpointer.seconds

    def load(self) -> StateDict:
        is_under_way = self.parts._under_way.get("part") == self.name
        return dict(self.parts._under_way if is_under_way else self.parts._finished.get(self.name, {}))

    def due(self) -> bool:
        return self.checkpointer.due()

    def save(self, run_state: Callable[[], StateDict], stopping: bool = False) -> None:
        self.checkpointer.save(lambda: run_state() | self.parts._state() | {"part": self.name}, stopping)

    def finish(self, run_state: StateDict) -> None:
        """Keep a finished part's state. Its sums are copied, since the result may change them; its samples are not."""
        self.parts._finished[self.name] = {name: x if name == "kept" else deepcopy(x) for name, x in run_state.items()}

"""Notices when a model's agents no longer follow what their ring says."""

from collections.abc import Sequence

from driven_tracers.model import inputs
from driven_tracers.model.agents import DrivenTracer, Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring
from driven_tracers.model.rules.identity import parameters_of
from driven_tracers.model.rules.introspection import RULES, overridden
from driven_tracers.model.rules.tabulation import declares_chances, tabulate

_NAMES = frozenset((*RULES, "hop_chance"))


class RuleWatch:
    """Gives the particles their ring's tables, and remembers what those and the rates were made from."""

    def __init__(self, particles: Sequence[Particle], ring: Ring) -> None:
        self._particles, (right, left) = particles, ring.hop_rates()
        self._rates = list(zip(right.tolist(), left.tolist(), strict=True))
        for agent in particles:
            rule = ring.tracer_rule if isinstance(agent, DrivenTracer) else ring.bath_rule
            agent._chances = rule.chances if rule else ()
        tables = {type(agent): agent._chances for agent in particles}
        self._tabulated = {kind: (_sources_of_table(kind), table) for kind, table in tables.items()}

    def check_tables(self) -> None:
        """A table is made once, so a later change to the class that it came from is refused."""
        for kind, (sources, table) in self._tabulated.items():
            if _sources_of_table(kind) != sources and (tabulate(kind) if declares_chances(kind) else ()) != table:
                raise InputError(
                    f"the hop_chance of {kind.__name__} has changed since it was tabulated; make a new model"
                )

    def custom_rules(self) -> str:
        """What differs from the standard methods and the ring's rates, in words; empty if nothing does."""
        found = ""
        of_class = {kind: overridden(kind) for kind in set(map(type, self._particles))}  # it can change at any time
        for agent, standard in zip(self._particles, self._rates, strict=True):
            own = of_class[type(agent)]
            if (agent.right_rate, agent.left_rate) != standard:
                right, left = inputs.rate("right_rate", agent.right_rate), inputs.rate("left_rate", agent.left_rate)
                found = found or (
                    f"a {type(agent).__name__} has the rates {right:g} and {left:g} "
                    f"in place of {standard[0]:g} and {standard[1]:g}"
                )
            elif own or not _NAMES.isdisjoint(vars(agent)):
                if not own and callable(vars(agent).get("hop_chance")):
                    name = type(agent).__name__
                    raise InputError(f"hop_chance is read from the class, so one {name} cannot have its own")
                if own := own or sorted(vars(agent).keys() & RULES):
                    found = found or f"{type(agent).__name__} has its own {', '.join(own)}"
        return found


def _sources_of_table(kind: type[Particle]) -> tuple[object, ...]:
    """As far as they show without asking `hop_chance` again."""
    if not declares_chances(kind):
        return ()
    code = getattr(kind.hop_chance, "__code__", None)
    return code and (code.co_firstlineno, code.co_code), kind.reach, parameters_of(kind)

"""The rules that the page can play. An address only chooses among them by name, so it can never load code."""

from typing import Any

from driven_tracers.app.page.sticky import Sticky, StickyTracer
from driven_tracers.model import inputs
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import DEFAULT_P, DEFAULT_Q, untabulated

_OWN = "own"
RULE_SETS: dict[str, dict[str, Any]] = {"standard": {}, "sticky": Ring(bath_class=Sticky).rules}
USUAL_RATES = {"p": DEFAULT_P, "q": DEFAULT_Q}


def offer(bath_class: str | None, tracer_class: str | None) -> None:
    """Loads the classes given to `serve`. Every page then opens with them, and with the tracer's own p and q."""
    ring = Ring(bath_class=bath_class, tracer_class=tracer_class)
    USUAL_RATES.update(p=ring.p[0], q=ring.q[0])
    if ring.rules:
        RULE_SETS[_OWN] = ring.rules


def usual_rules() -> str:
    return _OWN if _OWN in RULE_SETS else "standard"


def usual_engine() -> str:
    return "agents" if untabulated(Ring(**RULE_SETS[usual_rules()])) else inputs.DEFAULT_RUN_ENGINE


def line_rules() -> dict[str, dict[str, Any]]:
    """Those that the line can run. Its tracer is sticky too, so that it has a theory at any force."""
    rules = RULE_SETS | {"sticky": Ring(bath_class=Sticky, tracer_class=StickyTracer).rules}
    return {name: own for name, own in rules.items() if not untabulated(Ring(**own))}

"""The rules that the page can play. An address only chooses among them by name, so it can never load code."""

from typing import Any

from driven_tracers.app.page.sticky import Sticky, StickyTracer
from driven_tracers.model import inputs
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import untabulated
from driven_tracers.model.tracer_model import TracerModel

RULE_SETS: dict[str, dict[str, Any]] = {"standard": {}, "sticky": Ring(bath_class=Sticky).rules}
SERVED: dict[str, str] = {}  # what `offer` has changed in the settings with which a ring opens


def offer(bath_class: str | None, tracer_class: str | None) -> None:
    """Loads the classes given to `serve`. Every ring then opens with them, and with the tracer's own p and q."""
    ring = Ring(bath_class=bath_class, tracer_class=tracer_class)
    # A class that cannot make its agents is refused now, not in the browser.
    TracerModel(**ring.arguments() | ring.rules)
    SERVED.update(p=inputs.spell(ring.p), q=inputs.spell(ring.q))
    if ring.rules:
        RULE_SETS["own"] = ring.rules
        SERVED.update(rules="own", engine="agents" if untabulated(ring) else inputs.DEFAULT_RUN_ENGINE)


def line_rules() -> dict[str, dict[str, Any]]:
    """The rule sets that the line can run. In "sticky" the tracer is sticky too, which gives a theory at any force."""
    rules = RULE_SETS | {"sticky": Ring(bath_class=Sticky, tracer_class=StickyTracer).rules}
    return {name: own for name, own in rules.items() if not untabulated(Ring(**own))}

"""The options that several commands share.

Numbers arrive as text and are checked by the library, so that every way in gives the same message.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any

import typer

from driven_tracers.model.inputs import ENGINES, STARTS, InputError
from driven_tracers.model.systems.arguments import DEFAULT_PARTICLES, DEFAULT_SITES
from driven_tracers.model.systems.options import system_from_options
from driven_tracers.model.systems.system import DEFAULT_P, DEFAULT_Q, System


def option(metavar: str, text: str, *flags: str) -> Any:
    """Help is written in ASCII: on an ASCII stream typer prints UTF-8, past the handler of `spelling`."""
    return typer.Option(*flags, metavar=metavar, help=text)


Replicas = Annotated[str | None, option("R", "Copies of the system.  [default: chosen]")]
Seed = Annotated[str | None, option("N", "Makes the result repeatable.  [default: drawn and reported]")]
START_HELP = f"One of {', '.join(STARTS)}; or the particles' sites from the first tracer on, as in 0,1,5."
Start = Annotated[str, option("S", START_HELP)]
Engine = Annotated[str, option("E", f"One of {', '.join(ENGINES)}.")]
BathClass = Annotated[
    str | None, option("FILE.py:NAME", "A subclass of BathParticle. Add ,PARAMETER=NUMBER to set an attribute.")
]
TracerClass = Annotated[str | None, option("FILE.py:NAME", "A subclass of DrivenTracer, given in the same way.")]
Workers = Annotated[str | None, option("W", "Cores to use; the result does not depend on it.  [default: all]")]
Scheduler = Annotated[str | None, option("ADDRESS", "Use the Dask cluster at this address, or of this scheduler file.")]
CheckpointEvery = Annotated[str | None, option("SECONDS", "How often to save the progress in DIR.  [default: 60]")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the files of an earlier run in DIR.")]


@dataclass(frozen=True)
class RingOptions:
    """A group of options, for `with_groups`. A command that takes more of them takes a subclass."""

    sites: Annotated[str | None, option("L", f"Sites of the ring, or of one lane.  [default: {DEFAULT_SITES}]")] = None
    particles: Annotated[str | None, option("M", f"Particles, tracers included.  [default: {DEFAULT_PARTICLES}]")] = (
        None
    )
    density: Annotated[
        str | None, option("RHO", "Particles per site, in place of --particles. M must come out whole.")
    ] = None
    tracers: Annotated[str | None, option("K", "Tracers. On a ring they lead equal groups.  [default: 1]")] = None
    groups: Annotated[str | None, option("5,15", "Sizes of the ring's groups: a tracer and the bath ahead of it.")] = (
        None
    )
    p: Annotated[str | None, option("1,0.5", f"Tracers' rates to the right.  [default: {DEFAULT_P:g}]", "--p")] = None
    q: Annotated[str | None, option("0,0.1", f"Tracers' rates to the left.  [default: {DEFAULT_Q:g}]", "--q")] = None
    force: Annotated[str | None, option("F", "ln(p/q) of the tracers, in place of --p and --q. It may be inf.")] = None
    attempt_rate: Annotated[str | None, option("R", "Sum of the rates of hopping, with --force.  [default: 1]")] = None
    lanes: Annotated[str | None, option("W", "Lanes side by side. It makes a channel, as do the next two.")] = None
    overtake: Annotated[str | None, option("RIGHT,LEFT", "Tracers' rates of changing places with the bath.")] = None
    adsorption: Annotated[str | None, option("A", "Rate at which each hole fills. The density is A/(A + B).")] = None
    desorption: Annotated[str | None, option("B", "Rate at which each bath particle leaves.")] = None
    sideways: Annotated[str | None, option("S", "Tracers' rates to each next lane.  [default: 0.25]")] = None
    bath_class: BathClass = None
    tracer_class: TracerClass = None
    # Known to every command, so that those which need a ring can say so.
    line: Annotated[bool | None, typer.Option("--line", hidden=True)] = None
    at: Annotated[str | None, typer.Option(hidden=True)] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def system(self) -> System:
        return system_from_options(self.given(), lambda name: f"--{name.replace('_', '-')}")

    def stationary_system(self) -> Any:
        """A ring or a channel."""
        if self.line:
            raise InputError("this command needs a ring or a channel; only transient takes --line", "line")
        return self.system()


@dataclass(frozen=True)
class LineOptions(RingOptions):
    density: Annotated[
        str | None,
        option("RHO", "Particles per site, in place of --particles. On the line, the bath's; LEFT,RIGHT is a step."),
    ] = None
    line: Annotated[bool | None, typer.Option("--line", help="The infinite line at this --density, not a ring.")] = None
    at: Annotated[str | None, option("0,20", "The tracers' sites on the line.  [default: 0]")] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass of options as one argument, while typer sees the fields in its place."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    vars(gather)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    gather.__annotations__ = {each.name: each.annotation for each in parameters}
    return gather

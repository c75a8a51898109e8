"""The commands and their options. The work of each is in the file of its name in `commands`.

Numbers arrive as text and are checked by the library, so that every way in gives the same message.
"""

import atexit
import gc
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from driven_tracers.analysis.storage.files import StorageError
from driven_tracers.app.streams import notes_that_cannot_fail, spell_on_standard_streams, wrapped
from driven_tracers.model.inputs import (
    DEFAULT_P,
    DEFAULT_PARTICLES,
    DEFAULT_Q,
    DEFAULT_RUN_ENGINE,
    DEFAULT_SITES,
    DEFAULT_START,
    ENGINES,
    STARTS,
    InputError,
)


def option(metavar: str, text: str, *flags: str) -> Any:
    """Help is written in ASCII: on an ASCII stream typer prints UTF-8, past the handler of `streams`."""
    return typer.Option(*flags, metavar=metavar, help=text)


Replicas = Annotated[str | None, option("R", "Copies of the system.  [default: chosen]")]
Seed = Annotated[str | None, option("N", "Makes the result repeatable.  [default: drawn and reported]")]
_START_HELP = f"One of {', '.join(STARTS)}; or the particles' sites from the first tracer on, as in 0,1,5."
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
    """The options that describe a system."""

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


@dataclass(frozen=True)
class LineOptions(RingOptions):
    density: Annotated[
        str | None,
        option("RHO", "Particles per site, in place of --particles. On the line, the bath's; LEFT,RIGHT is a step."),
    ] = None
    line: Annotated[bool | None, typer.Option("--line", help="The infinite line at this --density, not a ring.")] = None
    at: Annotated[str | None, option("0,20", "The tracers' sites on the line.  [default: 0]")] = None


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # typer would take it for a user who left a prompt, and say only "Aborted!"
            raise OSError(f"a file or a connection ended unexpectedly ({error!r})") from error

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Typer would cut each description off at the end of its line."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.help) for name, command in self.commands.items()])


app = typer.Typer(
    cls=_Commands,
    help="Driven tracers in a lattice gas: on a ring, on the infinite line or in a channel. With no system given, "
    "theory, run and transient take the paper's ring. Add -h to a command for its options.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def command(declared: Callable[..., None]) -> None:
    """Adds a command with these options. Its work is imported only when it runs, so that `--help` is quick.

    An argument `options` stands for the fields of its class, and the work gets those that were given as a dict.
    """
    name, own = declared.__name__, dict(inspect.signature(declared).parameters)
    of_system = list(inspect.signature(own.pop("options").annotation).parameters.values()) if "options" in own else []

    def work(**values: Any) -> None:
        if of_system:
            values["options"] = {each.name: x for each in of_system if (x := values.pop(each.name)) is not None}
        resolve_name(f"driven_tracers.app.commands.{name}:{name}")(**values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*of_system, *own.values())]
    vars(work)["__signature__"] = inspect.Signature(parameters)
    work.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command(name, help=declared.__doc__)(work)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"driven-tracers {version('driven-tracers')}")
        raise typer.Exit


@app.callback()
def _program(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Holds the options that come before a command."""


@command
def theory(options: RingOptions, as_json: Json = False) -> None:
    """Print the stationary values of a ring or a channel, exact and approximate."""


@command
def run(
    options: RingOptions,
    time: Annotated[str | None, option("T", "Measured time of each replica.  [default: chosen]")] = None,
    burn_in: Annotated[str | None, option("T", "Time discarded before that.  [default: chosen]")] = None,
    replicas: Replicas = None,
    engine: Annotated[str, option("E", f"One of {', '.join(ENGINES)}.")] = DEFAULT_RUN_ENGINE,
    start: Annotated[str, option("S", _START_HELP)] = DEFAULT_START,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, option("DIR", "Save the progress, and then the result, its profile and a figure, here.")
    ] = None,
    checkpoint_every: CheckpointEvery = None,
    as_json: Json = False,
) -> None:
    """Simulate a ring or a channel and judge it against the theory."""


@command
def reproduce(
    out: Annotated[Path | None, option("DIR", "Folder for the figures.  [default: a new one in results/]")] = None,
    channels: Annotated[bool, typer.Option("--channels", help="Check those on channels instead.")] = False,
    overwrite: Overwrite = False,
    seed: Annotated[str, option("N", "Seed of all the simulations.")] = "1",
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Check the paper's claims and some beyond it, and draw the figures."""


@command
def fit(
    profile: Annotated[
        Path, typer.Argument(metavar="PROFILE.csv", help="Columns distance, density and optionally error.")
    ],
    options: RingOptions,
    columns: Annotated[
        str | None, option("DISTANCE,DENSITY[,ERROR]", "Names, or numbers from 1.  [default: from the header]")
    ] = None,
    tracer: Annotated[
        str | None, option("N", "Whose profile it is, from 0.  [default: from a column tracer, or else 0]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit the exponential to a profile from a file; given a ring, compare it with the theory."""


@command
def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="Fixed options, and axes under [vary].")],
    out: Annotated[Path | None, option("DIR", "Folder for the results. Points that it holds already are kept.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint_every: CheckpointEvery = None,
    as_json: Json = False,
) -> None:
    """Simulate each point of a sweep file. With --out, store each at once; the same command then resumes."""


@command
def transient(
    options: LineOptions,
    time: Annotated[str | None, option("T", "The last time.  [default: L^2 on a ring, else 1000]")] = None,
    times: Annotated[str | None, option("1,10,100", "The times to look at, in place of --time and --points.")] = None,
    points: Annotated[str | None, option("N", "Times up to --time, spaced logarithmically.  [default: 25]")] = None,
    start: Annotated[
        str, option("S", f"{_START_HELP} A line starts random or even, and a channel random.")
    ] = DEFAULT_START,
    burn_in: Annotated[str, option("T", "Time that passes after the start, before the clock is set to 0.")] = "0",
    replicas: Replicas = None,
    engine: Annotated[str, option("E", "compiled, or agents except on the line.")] = DEFAULT_RUN_ENGINE,
    correlations: Annotated[str, option("N", "Measure the correlation profiles up to this order, at most 3.")] = "0",
    no_profile: Annotated[
        bool, typer.Option("--no-profile", help="Measure only the tracers, which is faster.")
    ] = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, option("DIR", "Save the progress, and then the result with figures, here.")] = None,
    checkpoint_every: CheckpointEvery = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Follow the tracers from their start, on a ring, on the infinite line or in a channel."""


@command
def serve(
    port: Annotated[str, option("N", "Port on 127.0.0.1.")] = "8765",
    bath_class: BathClass = None,
    tracer_class: TracerClass = None,
) -> None:
    """Open the interactive page."""


def main() -> None:
    atexit.register(gc.freeze)  # Python would spend 0.15 s on collecting pandas and SciPy, only to end
    spell_on_standard_streams()
    with notes_that_cannot_fail():
        try:
            app()
        except (InputError, StorageError, OSError, MemoryError) as error:
            print(wrapped(f"Error: {str(error) or 'out of memory'}", sys.stderr), file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)

"""The commands and their options. The work of each is in the file of its name in `commands`.

Numbers arrive as text and are checked by the library, so that every way in gives the same message.
"""
# ruff: noqa: B008  (typer reads an option from its argument's default)

import atexit
import gc
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from driven_tracers.analysis.storage.files import StorageError
from driven_tracers.app.streams import standard_streams, wrapped
from driven_tracers.model import inputs


def option(metavar: str, text: str, *flags: str, default: str | None = None) -> Any:
    """Help is written in ASCII: on an ASCII stream typer prints UTF-8, past the handler of `streams`."""
    return typer.Option(default, *flags, metavar=metavar, help=text)


_REPLICAS = option("R", "Copies of the system.  [default: chosen]")
_SEED = option("N", "Makes the result repeatable.  [default: drawn and reported]")
_START_HELP = f"One of {', '.join(inputs.STARTS)}; or the particles' sites from the first tracer on, as in 0,1,5."
_BATH_CLASS = option("FILE.py:NAME", "A subclass of BathParticle. Add ,PARAMETER=NUMBER to set an attribute.")
_TRACER_CLASS = option("FILE.py:NAME", "A subclass of DrivenTracer, given in the same way.")
_OBSERVABLES = option("FILE.py:NAME", "Also average this function of your own. It may be given several times.")
_KEEP = option("NAMES", "Store raw samples in DIR: any of displacement,positions,occupancy,gaps,current.")
_THEORY = option("WHICH", "valid, or all to give approximations outside their ranges too.", default="valid")
_WORKERS = option("W", "Cores to use; the result does not depend on it.  [default: all]")
_SCHEDULER = option("ADDRESS", "Use the Dask cluster at this address, or of this scheduler file.")
_CHECKPOINT_EVERY = option("SECONDS", "How often to save the progress in DIR.  [default: 60]")
_JSON = typer.Option(False, "--json", help="Print one JSON object in place of the table.")
_OVERWRITE = typer.Option(False, "--overwrite", help="Replace the files of an earlier run in DIR.")


@dataclass(frozen=True)
class RingOptions:
    """The options that describe a system."""

    sites: str | None = option("L", f"Sites of the ring, or of one lane.  [default: {inputs.DEFAULT_SITES}]")
    particles: str | None = option("M", f"Particles, tracers included.  [default: {inputs.DEFAULT_PARTICLES}]")
    density: str | None = option("RHO", "Particles per site, in place of --particles. M must come out whole.")
    tracers: str | None = option("K", "Tracers. On a ring they lead equal groups.  [default: 1]")
    groups: str | None = option("5,15", "Sizes of the ring's groups: a tracer and the bath ahead of it.")
    p: str | None = option("1,0.5", f"Tracers' rates to the right.  [default: {inputs.DEFAULT_P:g}]", "--p")
    q: str | None = option("0,0.1", f"Tracers' rates to the left.  [default: {inputs.DEFAULT_Q:g}]", "--q")
    force: str | None = option("F", "ln(p/q) of the tracers, in place of --p and --q. It may be inf.")
    attempt_rate: str | None = option("R", "Sum of the rates of hopping, with --force.  [default: 1]")
    lanes: str | None = option("W", "Lanes side by side. It makes a channel, as do the next two.")
    overtake: str | None = option("RIGHT,LEFT", "Tracers' rates of changing places with the bath.")
    adsorption: str | None = option("A", "Rate at which each hole fills. The density is A/(A + B).")
    desorption: str | None = option("B", "Rate at which each bath particle leaves.")
    sideways: str | None = option("S", "Tracers' rates to each next lane.  [default: 1/4; in a cube 1/6]")
    shape: str | None = option("16,16,16", "Lengths along x, y and z, in place of --sites. It makes a lattice gas.")
    walls: str | None = option("1,2", "The axes of a lattice gas that are not periodic: x, y, z or 0, 1, 2.")
    blocked: str | None = option("'[(2,0),(3,0)]'", "Its sites that nothing enters.")
    bonds: str | None = option("'{((0,0),(1,0)):2}'", "Its factors on the moves from one site to a neighbour.")
    bath_rate: str | None = option("R", "Its bath's total rate of hopping; 0 makes obstacles.  [default: 1]")
    tumble_rate: str | None = option("A", "Rate at which its tracers' drive takes a random direction.")
    species: str | None = option("LIST", "In place of bath and tracers: dicts of name, count, hops, passes, ...")
    at: str | None = option("'[(0,0),(4,0)]'", "Its tracers' first sites.  [default: the first at the origin]")
    length: str | None = option("L", "Length of a circle, in place of --sites. It makes a random average process.")
    fraction: str | None = option("A,B", "Its beta law for the share of a gap that is jumped.  [default: uniform]")
    bath_class: str | None = _BATH_CLASS
    tracer_class: str | None = _TRACER_CLASS
    # Known to every command, so that those which need a ring can say so.
    line: bool | None = typer.Option(None, "--line", hidden=True)


@dataclass(frozen=True)
class LineOptions(RingOptions):
    density: str | None = option(
        "RHO", "Particles per site, in place of --particles. On the line, the bath's; LEFT,RIGHT is a step."
    )
    line: bool | None = typer.Option(None, "--line", help="The infinite line at this --density, not a ring.")
    at: str | None = option("0,20", "The tracers' first sites on the line, or in a lattice gas.  [default: 0]")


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
    help="Driven tracers on a ring, on the infinite line, in any lattice gas or in the random average process. With no "
    "system given, the commands take the paper's ring. Add -h to a command for its options.",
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

    @wraps(declared)
    def work(**values: Any) -> None:
        if of_system:
            values["options"] = {each.name: x for each in of_system if (x := values.pop(each.name)) is not None}
        resolve_name(f"driven_tracers.app.commands.{name}:{name}")(**values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*of_system, *own.values())]
    vars(work)["__signature__"] = inspect.Signature(parameters)
    work.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command()(work)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"driven-tracers {version('driven-tracers')}")
        raise typer.Exit


@app.callback()
def _program(_: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version.")) -> None:
    """Holds the options that come before a command."""


@command
def theory(options: RingOptions, theory: str = _THEORY, as_json: bool = _JSON) -> None:
    """Print the stationary values of a finite system, exact and approximate."""


@command
def run(
    options: RingOptions,
    time: str | None = option("T", "Measured time of each replica.  [default: chosen]"),
    burn_in: str | None = option("T", "Time discarded before that.  [default: chosen]"),
    replicas: str | None = _REPLICAS,
    rel_error: str | None = option("E", "Take as many replicas as this relative error of the velocity needs."),
    engine: str = option("E", f"One of {', '.join(inputs.ENGINES)}.", default=inputs.DEFAULT_RUN_ENGINE),
    start: str = option("S", _START_HELP, default=inputs.DEFAULT_START),
    observables: list[str] | None = _OBSERVABLES,
    keep: list[str] | None = _KEEP,
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = option("DIR", "Save the progress, and then the result, its profile and a figure, here."),
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Simulate a finite system in its stationary state, and judge it against the theory."""


@command
def reproduce(
    out: Path | None = option("DIR", "Folder for the figures.  [default: a new one in results/]"),
    channels: bool = typer.Option(False, "--channels", help="Check those on channels and other lattice gases instead."),
    overwrite: bool = _OVERWRITE,
    seed: str = option("N", "Seed of all the simulations.", default="1"),
    workers: str | None = _WORKERS,
    as_json: bool = _JSON,
) -> None:
    """Check the paper's claims and some beyond it, and draw the figures."""


@command
def fit(
    profile: Annotated[
        Path, typer.Argument(metavar="PROFILE.csv", help="Columns distance, density and optionally error.")
    ],
    options: RingOptions,
    columns: str | None = option("DISTANCE,DENSITY[,ERROR]", "Names, or numbers from 1.  [default: from the header]"),
    tracer: str | None = option("N", "Whose profile it is, from 0.  [default: from a column tracer, or else 0]"),
    as_json: bool = _JSON,
) -> None:
    """Fit the exponential to a profile from a file; given a ring, compare it with the theory."""


@command
def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="Fixed options, and axes under [vary].")],
    out: Path | None = option("DIR", "Folder for the results. Points that it holds already are kept."),
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Simulate each point of a sweep file. With --out, store each at once; the same command then resumes."""


@command
def transient(
    options: LineOptions,
    time: str | None = option(
        "T", "The last time.  [default: L^2 on a ring, M^2/mean fraction on a circle, else 1000]"
    ),
    times: str | None = option("1,10,100", "The times to look at, in place of --time and --points."),
    points: str | None = option("N", "Times up to --time, spaced logarithmically.  [default: 25]"),
    start: str = option(
        "S",
        f"{_START_HELP} A line or a circle starts random or even, and a lattice gas random.",
        default=inputs.DEFAULT_START,
    ),
    burn_in: str = option("T", "Time that passes after the start, before the clock is set to 0.", default="0"),
    changes: str | None = option("'{100:{\"force\":0}}'", "Other rates from these times on."),
    replicas: str | None = _REPLICAS,
    rel_error: str | None = option(
        "E", "In place of --replicas: the relative error of the last mean, or variance if p = q."
    ),
    engine: str = option("E", "compiled, or agents except on the line.", default=inputs.DEFAULT_RUN_ENGINE),
    correlations: str = option("N", "Measure the correlation profiles up to this order, at most 3.", default="0"),
    no_profile: bool = typer.Option(False, "--no-profile", help="Measure only the tracers, which is faster."),
    observables: list[str] | None = _OBSERVABLES,
    keep: list[str] | None = _KEEP,
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = option("DIR", "Save the progress, and then the result with figures, here."),
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    overwrite: bool = _OVERWRITE,
    as_json: bool = _JSON,
) -> None:
    """Follow the tracers from their start, in any system."""


@command
def deviations(
    options: LineOptions,
    tilts: str = option(
        "-1,0.5,2", "The values of lambda in exp(lambda X), from -10 to 10.", default="-0.5,-0.2,0.2,0.5"
    ),
    time: str | None = option("T", "The measured time.  [default: chosen]"),
    burn_in: str | None = option("T", "Time that passes before it.  [default: chosen]"),
    replicas: str | None = option(
        "R", "Populations, or copies of the line; 0 gives the theory alone.  [default: chosen]"
    ),
    clones: str | None = option("N", "The size of a population.  [default: chosen]"),
    start: str = option("S", "On the line: annealed (random) or quenched (even).", default=inputs.DEFAULT_START),
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = option("DIR", "Save the progress, and then the result, its tables and a figure, here."),
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Find the large deviations of a tracer's displacement X, and the profiles that carry them."""


@command
def serve(
    port: str = option("N", "Port on 127.0.0.1.", default="8765"),
    bath_class: str | None = _BATH_CLASS,
    tracer_class: str | None = _TRACER_CLASS,
) -> None:
    """Open the interactive page."""


def main() -> None:
    atexit.register(gc.freeze)  # Python would spend 0.15 s on collecting pandas and SciPy, only to end
    with standard_streams():
        try:
            app()
        except (inputs.InputError, StorageError, OSError, MemoryError) as error:
            print(wrapped(f"Error: {str(error) or 'out of memory'}", sys.stderr), file=sys.stderr)
            sys.exit(2 if isinstance(error, inputs.InputError) else 1)

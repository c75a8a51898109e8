"""The commands, their options and their help. A command's work is in the module of the same name in `commands`.

Numbers arrive as text and are checked by the library, so that commands, sweep files and Python give the same message.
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
from typing import Annotated, Any, ClassVar

import typer
from typer.core import TyperCommand, TyperGroup

from driven_tracers.analysis.storage.files import StorageError
from driven_tracers.app.streams import standard_streams, wrapped
from driven_tracers.model import inputs

# Each system, and the options that ask for it.
_SYSTEMS = {
    "ring": "The default: a periodic lane of --sites, in which nothing can pass.",
    "infinite line": "Give --line and --density.",
    "channel": "Give --lanes, --overtake, or --adsorption and --desorption. The bath can then get past the tracer.",
    "lattice gas": "Give --shape. It has one to three dimensions, and may have walls, obstacles or several species.",
    "random average process": "Give --length. It is single file in continuous space, on a circle.",
}
# The headings under which the help lists the options of a system.
_SIZE, _DRIVE, _RULES = "Size and particles", "The tracers' drive", "Your own rules"
_CHANNEL, _GAS, _CIRCLE = "Channel or lattice gas", "Lattice gas", "Random average process"
_ONLY_FOR = {_CHANNEL: "channel", _GAS: "lattice gas", _CIRCLE: "random average process"}


def option(metavar: str, text: str, *flags: str, default: str | None = None, under: str | None = None) -> Any:
    """An option, which the help lists `under` a heading.

    Write its text in ASCII: on an ASCII stream typer prints UTF-8, and bypasses the spelling of `streams`.
    """
    return typer.Option(default, *flags, metavar=metavar, help=text, rich_help_panel=under)


_REPLICAS = option("R", "Number of copies of the system to average over.  [default: chosen by their cost]")
_SEED = option("N", "Random seed, which makes the result repeatable.  [default: drawn and reported]")
_ENGINE_HELP = "compiled is fast. agents runs the Mesa model, which classes with methods of their own need"
_START_HELP = (
    f"Initial configuration. On a ring: {', '.join(inputs.STARTS)}, or the particles' sites from the first tracer on, "
    "as in 0,1,5. A channel or a lattice gas takes only random, and a random average process random or even."
)
_BATH_CLASS = option(
    "FILE.py:NAME",
    "The bath's rules: the subclass NAME of BathParticle in FILE.py. Add ,PARAMETER=NUMBER to set a class attribute.",
    under=_RULES,
)
_TRACER_CLASS = option("FILE.py:NAME", "The tracers' rules: a subclass of DrivenTracer, given likewise.", under=_RULES)
_OBSERVABLES = option("FILE.py:NAME", "Also average your function NAME from FILE.py. Repeat the option for several.")
_KEEP = option("NAMES", "Store raw samples, with --out: any of displacement,positions,occupancy,gaps,current.")
_THEORY = option("valid|all", "With all, approximations are also given outside their ranges.", default="valid")
_WORKERS = option("W", "Number of cores to use. The result does not depend on it.  [default: all]")
_SCHEDULER = option("ADDRESS", "Run on a Dask cluster: give its address or its scheduler file.")
_OUT = option("DIR", "Store the result, tables and figures in this folder. A stopped command then resumes if repeated.")
_CHECKPOINT_EVERY = option("SECONDS", "How often to save the progress, with --out.  [default: 60]")
_JSON = typer.Option(False, "--json", help="Print the whole result as one JSON object, in place of the table.")
_OVERWRITE = typer.Option(False, "--overwrite", help="Replace the tables and figures of another result in --out.")
_DENSITY_HELP = "Particles per site, in place of --particles. It must give a whole number of particles."


@dataclass(frozen=True)
class SystemOptions:
    """The options that describe a system. A command's help lists only the headings that its `systems` need.

    Every option is still accepted, so that a command can say why it refuses a system.
    """

    systems: ClassVar[tuple[str, ...]] = tuple(name for name in _SYSTEMS if name != "infinite line")

    sites: str | None = option("L", f"Number of sites in one lane.  [default: {inputs.DEFAULT_SITES}]", under=_SIZE)
    particles: str | None = option(
        "M", f"Number of particles, tracers included.  [default: {inputs.DEFAULT_PARTICLES}]", under=_SIZE
    )
    density: str | None = option("RHO", _DENSITY_HELP, under=_SIZE)
    tracers: str | None = option(
        "K", "Number of driven tracers. In single file they share the bath equally.  [default: 1]", under=_SIZE
    )
    groups: str | None = option(
        "5,15",
        "Share the bath unequally, in single file. Each number counts one tracer and the bath particles ahead of it.",
        under=_SIZE,
    )
    p: str | None = option(
        "1,0.5",
        f"Rate of hops to the right: one for all tracers, or one for each.  [default: {inputs.DEFAULT_P:g}]",
        "--p",
        under=_DRIVE,
    )
    q: str | None = option(
        "0,0.1", f"Rate of hops to the left, likewise.  [default: {inputs.DEFAULT_Q:g}]", "--q", under=_DRIVE
    )
    force: str | None = option("F", "The force ln(p/q), in place of --p and --q. It may be inf.", under=_DRIVE)
    attempt_rate: str | None = option(
        "R", "With --force: the sum of a tracer's hop rates in all directions.  [default: 1]", under=_DRIVE
    )
    lanes: str | None = option("W", "Number of lanes of a channel, periodic across.  [default: 1]", under=_CHANNEL)
    overtake: str | None = option(
        "RIGHT,LEFT", "Rates at which a tracer changes places with a bath particle on that side.", under=_CHANNEL
    )
    adsorption: str | None = option(
        "A", "Rate at which an empty site fills with a bath particle. The density is then A/(A + B).", under=_CHANNEL
    )
    desorption: str | None = option("B", "Rate at which a bath particle leaves the lattice.", under=_CHANNEL)
    sideways: str | None = option(
        "S", "A tracer's rate of hops in each direction across its drive.  [default: 1/4; in 3D 1/6]", under=_CHANNEL
    )
    shape: str | None = option(
        "16,16,16", "Lengths along x, y and z, in place of --sites and --lanes. The drive is along x.", under=_GAS
    )
    walls: str | None = option("y,z", "Axes that end in walls, and are not periodic: x, y, z or 0, 1, 2.", under=_GAS)
    blocked: str | None = option("'[(2,0),(3,0)]'", "Sites that no particle can enter.", under=_GAS)
    bonds: str | None = option(
        "'{((0,0),(1,0)):2}'", "Driving bonds: a factor on the rate of moves from a site to its neighbour.", under=_GAS
    )
    bath_rate: str | None = option(
        "R", "A bath particle's total hop rate. 0 gives frozen obstacles (a Lorentz gas).  [default: 1]", under=_GAS
    )
    tumble_rate: str | None = option(
        "A", "Rate at which a tracer's drive takes a new random direction (run-and-tumble).", under=_GAS
    )
    species: str | None = option(
        "LIST",
        "Your own species, in place of the bath and the tracers: a list of dicts with the keys name, count, hops, "
        "passes, becomes and tracer.",
        under=_GAS,
    )
    at: str | None = option(
        "'[(0,0),(4,0)]'", "The tracers' initial sites.  [default: the first tracer at the origin]", under=_GAS
    )
    length: str | None = option("L", "Length of the circle, in place of --sites.", under=_CIRCLE)
    fraction: str | None = option(
        "A,B", "A jump covers a fraction of the gap, drawn from the law Beta(A, B).  [default: uniform]", under=_CIRCLE
    )
    bath_class: str | None = _BATH_CLASS
    tracer_class: str | None = _TRACER_CLASS
    line: bool | None = typer.Option(None, "--line", hidden=True)


class RingOptions(SystemOptions):
    systems = ("ring",)


@dataclass(frozen=True)
class LineOptions(SystemOptions):
    systems = tuple(_SYSTEMS)

    density: str | None = option(
        "RHO", f"{_DENSITY_HELP} On the line: the bath's density, or LEFT,RIGHT for a step.", under=_SIZE
    )
    line: bool | None = typer.Option(
        None, "--line", help="Simulate the infinite line, at this --density.", rich_help_panel=_SIZE
    )
    at: str | None = option(
        "SITES",
        "The tracers' initial sites: as in 0,20 on the line, or '[(0,0),(4,0)]' in a lattice gas.  "
        "[default: the first tracer at the origin]",
        under=_SIZE,
    )


class LatticeOptions(LineOptions):
    systems = tuple(name for name in _SYSTEMS if name != "random average process")


class _Command(TyperCommand):
    """`command` makes a subclass for each command, to hold the systems that the command takes."""

    systems: tuple[str, ...] = ()

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Lists the systems, then the command's own options, and then the systems' options under their headings."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Systems": [], "Options": []}
        sections["Systems"] = [(name, _SYSTEMS[name]) for name in self.systems]
        for each in self.get_params(ctx):
            heading = getattr(each, "rich_help_panel", None) or f"{each.param_type_name.capitalize()}s"
            is_needed = heading not in _ONLY_FOR or _ONLY_FOR[heading] in self.systems
            if is_needed and (row := each.get_help_record(ctx)):
                sections.setdefault(heading, []).append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # typer would take it for a user who left a prompt, and say only "Aborted!"
            raise OSError(f"a file or a connection ended unexpectedly ({error!r})") from error

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Lists each command's first paragraph whole. Typer would cut it off at the end of the line."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, str(each.help).split("\n\n")[0]) for name, each in self.commands.items()])


app = typer.Typer(
    cls=_Commands,
    help="Simulate driven tracers in a crowded bath, and compare the results with theory.\n\n"
    "The systems are a ring, the infinite line, a channel, a lattice gas and the random average process. If you give "
    f"none, a command takes the ring of Lobaskin and Evans (arXiv:2002.02841): {inputs.DEFAULT_SITES} sites and "
    f"{inputs.DEFAULT_PARTICLES} particles, of which one is a tracer that hops only to the right. The unit of time is "
    "the mean time between a bath particle's attempts to hop.\n\n"
    "To begin, try 'driven-tracers run'. Add -h to a command to see its systems and its options.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def command(declared: Callable[..., None]) -> None:
    """Adds a command with the function's arguments as options, and its docstring as help.

    The command's work is imported only when it runs, so that `--help` is quick. An argument named `options` stands for
    all fields of its class, a `SystemOptions`. The work gets the fields that the user gave as one dict.
    """
    name, own = declared.__name__, dict(inspect.signature(declared).parameters)
    options = own.pop("options").annotation if "options" in own else None
    of_system = list(inspect.signature(options).parameters.values()) if options else []

    @wraps(declared)
    def work(**values: Any) -> None:
        if of_system:
            values["options"] = {each.name: x for each in of_system if (x := values.pop(each.name)) is not None}
        resolve_name(f"driven_tracers.app.commands.{name}:{name}")(**values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*of_system, *own.values())]
    vars(work)["__signature__"] = inspect.Signature(parameters)
    work.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command(cls=type(name, (_Command,), {"systems": options.systems if options else ()}))(work)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"driven-tracers {version('driven-tracers')}")
        raise typer.Exit


@app.callback()
def _program(_: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version.")) -> None:
    """Holds the options that come before a command."""


@command
def theory(options: SystemOptions, theory: str = _THEORY, as_json: bool = _JSON) -> None:
    """Print what theory predicts for the stationary state, without simulating.

    The velocity and the diffusion constant are given exactly where that is possible, and from each approximation that
    holds. A ring also has its decay length and its speed-up. For the theory of the infinite line, use transient.

    Example: driven-tracers theory --sites 200 --particles 40 --tracers 2
    """


@command
def run(
    options: SystemOptions,
    time: str | None = option(
        "T", "Measured time of each replica.  [default: 2000 relaxation times, or less if that would be slow]"
    ),
    burn_in: str | None = option(
        "T", "Time discarded before the measurement.  [default: 12 relaxation times, or less if that would be slow]"
    ),
    replicas: str | None = _REPLICAS,
    rel_error: str | None = option("E", "In place of --replicas: run until the velocity has this relative error."),
    engine: str = option("|".join(inputs.ENGINES), f"{_ENGINE_HELP}.", default=inputs.DEFAULT_RUN_ENGINE),
    start: str = option("S", _START_HELP, default=inputs.DEFAULT_START),
    observables: list[str] | None = _OBSERVABLES,
    keep: list[str] | None = _KEEP,
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = _OUT,
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Simulate the stationary state, and compare it with the theory.

    The run measures the tracers' velocity and diffusion constant, and the density profile around them. It ends with a
    verdict: whether the simulation agrees with the exact theory. For the infinite line, use transient.

    Example: driven-tracers run --sites 50 --density 0.4 --force 2
    """


@command
def transient(
    options: LineOptions,
    time: str | None = option(
        "T",
        "The last time.  [default: L^2 on a ring, M^2/(mean fraction) in a random average process, otherwise 1000; "
        "less if that would be slow]",
    ),
    times: str | None = option("1,10,100", "The times at which to measure, in place of --time and --points."),
    points: str | None = option("N", "Number of times up to --time, spaced logarithmically.  [default: 25]"),
    start: str = option(
        "S",
        f"{_START_HELP} The line takes random (or annealed), even (or quenched) and stationary.",
        default=inputs.DEFAULT_START,
    ),
    burn_in: str = option("T", "Run for this time first, with the drive on, and then set t and X to 0.", default="0"),
    changes: str | None = option(
        "'{100:{\"force\":0}}'", "Change rates at given times. The example switches the force off at t = 100."
    ),
    replicas: str | None = _REPLICAS,
    rel_error: str | None = option(
        "E",
        "In place of --replicas: run until the mean of X at the last time has this relative error. If p = q, the "
        "variance of X counts instead.",
    ),
    engine: str = option(
        "|".join(inputs.ENGINES), f"{_ENGINE_HELP}; the line has no agents.", default=inputs.DEFAULT_RUN_ENGINE
    ),
    correlations: str = option(
        "N", "Also measure the correlations of the density with X, X^2, ... X^N. N is at most 3.", default="0"
    ),
    no_profile: bool = typer.Option(False, "--no-profile", help="Measure only the tracers, which is faster."),
    observables: list[str] | None = _OBSERVABLES,
    keep: list[str] | None = _KEEP,
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = _OUT,
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    overwrite: bool = _OVERWRITE,
    as_json: bool = _JSON,
) -> None:
    """Follow a tracer's displacement X and the density profile in time, from a given start.

    Many copies of the system are simulated. At each time the command gives the mean, the variance, the higher cumulants
    and the distribution of X, beside the theory.

    Example: driven-tracers transient --line --density 0.5 --force 1
    """


@command
def deviations(
    options: LatticeOptions,
    tilts: str = option("-1,0.5,2", "The values of the tilt lambda, each from -10 to 10.", default="-0.5,-0.2,0.2,0.5"),
    time: str | None = option("T", "Measured time.  [default: chosen from the relaxation time]"),
    burn_in: str | None = option("T", "Time discarded before the measurement.  [default: chosen likewise]"),
    replicas: str | None = option(
        "R",
        "Number of independent populations of clones; on the line, the number of copies. 0 gives the theory alone.  "
        "[default: chosen by their cost]",
    ),
    clones: str | None = option("N", "Number of clones in each population.  [default: chosen by their cost]"),
    start: str = option(
        "S",
        "On the line: annealed (or random), or quenched (or even). A finite system forgets its start.",
        default=inputs.DEFAULT_START,
    ),
    theory: str = _THEORY,
    seed: str | None = _SEED,
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    out: Path | None = _OUT,
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Measure the large deviations of a tracer's displacement X.

    Each path gets the weight exp(lambda X). For each tilt lambda, the command gives the scaled cumulant generating
    function, the velocity that the tilt selects, the rate function at that velocity, and the density profile on those
    rare paths. A finite system is simulated by cloning.

    Example: driven-tracers deviations --sites 12 --particles 6 --tilts -1,1
    """


@command
def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="The sweep file.")],
    out: Path | None = option(
        "DIR", "Store each point in this folder. Points that are there already are not run again."
    ),
    workers: str | None = _WORKERS,
    scheduler: str | None = _SCHEDULER,
    checkpoint_every: str | None = _CHECKPOINT_EVERY,
    as_json: bool = _JSON,
) -> None:
    """Simulate every combination of the parameters in a TOML file.

    The file's keys are named as the options of run, such as sites or burn_in. With kind = "transient" or "deviations",
    they are those of that command. Keys at the top are fixed, and each key under [vary] lists the values to go through.

    The system is a ring, unless the file has line = true (the infinite line); lanes, overtake or adsorption (a
    channel); shape (a lattice gas); or length (a random average process). For example:

    \b
      sites = 100
      seed = 1
      [vary]
      force = [0.5, 1, 2]
      tracers = [1, 2]
    """


@command
def fit(
    profile: Annotated[
        Path,
        typer.Argument(
            metavar="PROFILE.csv", help="A text file with columns of distance, density and optionally its error."
        ),
    ],
    options: RingOptions,
    columns: str | None = option(
        "DISTANCE,DENSITY[,ERROR]", "The columns to use, by name or by number from 1.  [default: from the header]"
    ),
    tracer: str | None = option(
        "N", "The tracer whose profile this is, counted from 0.  [default: from the column 'tracer', or else 0]"
    ),
    as_json: bool = _JSON,
) -> None:
    """Fit an exponential to a density profile from a file, and give its decay length.

    The file may come from any program. If you describe the ring that it came from, the theory's decay length is given
    too. Other systems have no such theory.

    Example: driven-tracers fit profile.csv --sites 100 --particles 20
    """


@command
def reproduce(
    out: Path | None = option("DIR", "Folder for the figures and their data.  [default: a new one in results/]"),
    channels: bool = typer.Option(False, "--channels", help="Check the claims on channels and lattice gases instead."),
    overwrite: bool = _OVERWRITE,
    seed: str = option("N", "Random seed of all the simulations.", default="1"),
    workers: str | None = _WORKERS,
    as_json: bool = _JSON,
) -> None:
    """Check the results of Lobaskin and Evans, and some beyond their paper, and draw the figures.

    Each claim has its own system, so you give none. The claims are about the ring, the infinite line and the random
    average process; with --channels, about channels and lattice gases. The exit status is 1 if a claim fails.
    """


@command
def serve(
    port: str = option("N", "The port to listen on, at 127.0.0.1.", default="8765"),
    bath_class: str | None = _BATH_CLASS,
    tracer_class: str | None = _TRACER_CLASS,
) -> None:
    """Open the interactive page in your browser.

    You choose the system on the page, which has a tab each for the ring, the infinite line and the channel. To stop the
    server, press Ctrl-C.
    """


def main() -> None:
    atexit.register(gc.freeze)  # Python would spend 0.15 s on collecting pandas and SciPy, only to end
    with standard_streams():
        try:
            app()
        except (inputs.InputError, StorageError, OSError, MemoryError) as error:
            print(wrapped(f"Error: {str(error) or 'out of memory'}", sys.stderr), file=sys.stderr)
            sys.exit(2 if isinstance(error, inputs.InputError) else 1)

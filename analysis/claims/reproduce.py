"""Checks every claim, and writes its figure."""

from collections.abc import Callable

import pandas as pd

from driven_tracers.analysis.claims import (
    deviations,
    diffusion,
    dynamics,
    factorised,
    lattices,
    line,
    one_tracer,
    passing,
    random_average,
    several_tracers,
)
from driven_tracers.analysis.claims.criteria import Claim
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache
from driven_tracers.analysis.execution.executor import core_count
from driven_tracers.analysis.execution.progress import ProgressChoice, reporter
from driven_tracers.analysis.plots.charts import Chart
from driven_tracers.analysis.plots.figures import FORMATS, save_figure
from driven_tracers.analysis.storage.files import PathLike, prepare_outputs, write_whole
from driven_tracers.model import inputs, seeds

# Each figure's name, and the study behind it.
STUDIES: dict[str, Callable[[SimulationCache], Findings]] = {
    "profile": one_tracer.profile,
    "velocity": one_tracer.velocity,
    "gaps": factorised.factorised_state,
    "two-tracers": several_tracers.two_tracers,
    "k-tracers": several_tracers.k_tracers,
    "groups": several_tracers.decay_and_density,
    "holes": several_tracers.holes,
    "asymmetric": several_tracers.asymmetric_tracers,
    "crossover": dynamics.scaling,
    "einstein": diffusion.einstein_relation,
    "diffusion": diffusion.closed_form,
    "variance-crossover": dynamics.variance_scaling,
    "line-variance": line.variance_against_drive,
    "fourth-cumulant": line.fourth_cumulant,
    "correlation": line.correlation_profile,
    "fluctuation-relation": line.fluctuation_relation,
    "deviation-symmetry": deviations.symmetry,
    "deviation-limit": deviations.large_ring_limit,
    "random-average": random_average.root_of_time,
}
CHANNEL_STUDIES: dict[str, Callable[[SimulationCache], Findings]] = {
    "ways-out": passing.ways_out,
    "overtaking-transition": passing.overtaking_transition,
    "force-and-speed": passing.more_force_less_speed,
    "dense-plane": passing.dense_plane,
    "speed-up-with-passing": passing.speed_up_with_passing,
    "diffusion-laws": lattices.diffusion_laws,
    "dipole": lattices.dipole,
}


def reproduce(
    out: PathLike | None = None,
    *,
    channels: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: ProgressChoice = None,
) -> pd.DataFrame:
    """Simulate and check the claims of Lobaskin and Evans (arXiv:2002.02841), and some beyond them.

    Each claim compares a simulation with the exact theory and with a formula. The call takes a minute or two.

    Args:
        out: A folder for the table, as claims.csv, and for each figure as PNG, PDF and CSV; none by default.
        channels: Whether to check the claims on channels and other lattice gases, in place of those on single file;
            False by default.
        seed: A whole number that makes the result repeatable. By default one is drawn, and kept with the result.
        workers: The cores to use, all by default. The result does not depend on it.
        overwrite: Whether to replace the files of an earlier call in `out`; False by default.
        progress: True shows a bar, and False none. By default a long call shows one in a notebook or at a terminal. A
            function is called now and then with the fraction done.

    Returns:
        A row for each claim, with its `name`, whether it `passed`, and the `criterion` for passing. `measured`,
        `error`, `exact` and `paper` are the simulated value, its error bar, the exact value and the formula's value of
        the number that the name gives. `figure` names the claim's figure, and `seed` is the seed. `beyond_paper` says
        whether the formula comes from elsewhere than the paper.
    """
    seed, folder = seeds.resolve(seed), None if out is None else inputs.path("out", out)
    simulations, rows = SimulationCache(seed, core_count(workers)), []
    studies = CHANNEL_STUDIES if channels else STUDIES
    if folder:
        names = [f"{name}.{suffix}" for name in studies for suffix in FORMATS]
        prepare_outputs(folder, ["claims.csv", *names], overwrite)
    with reporter(progress, "Checking the claims") as report:
        for done, (name, study) in enumerate(studies.items(), start=1):
            found = list(study(simulations))
            rows += [each._asdict() | {"figure": name, "seed": seed} for each in found if isinstance(each, Claim)]
            if folder:
                save_figure([each for each in found if isinstance(each, Chart)], folder / name)
            if report:
                report(done / len(studies))
    table = pd.DataFrame(rows)
    table["beyond_paper"] = table.pop("beyond_paper")  # last, for programs that read the CSV by position
    if folder:
        write_whole(folder / "claims.csv", table.to_csv(index=False).encode("utf-8-sig"))
    return table

"""Finding a mechanism: two rounds of shots to fit the committor, and a third to test the fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pathsampler._support import Array, one_thread_per_library, scipy, sklearn, validate, xr
from pathsampler.analysis.mechanism import candidates as given
from pathsampler.analysis.mechanism.choice import choose, needless
from pathsampler.analysis.mechanism.committor import estimate_committor, reaction_of
from pathsampler.analysis.mechanism.fit import Trials
from pathsampler.analysis.mechanism.frames import Starts
from pathsampler.analysis.mechanism.result import Mechanism, as_variables
from pathsampler.errors import warn
from pathsampler.geometry.coordinates import CoordinateLike, period_of
from pathsampler.io.frames import FramesLike
from pathsampler.reactions.equilibrium.base import Ensemble
from pathsampler.reactions.settings import about_the_problem
from pathsampler.results.content import Content, provenance
from pathsampler.results.frames import labelled
from pathsampler.simulation import Simulation
from pathsampler.systems.space import periods_of
from pathsampler.systems.traits import traits_of

_SHOTS, _COSTLY_SHOTS, _FEWEST_SHOTS = 24_000, 4_000, 1_000
_FIRST, _SECOND, _TEST = 0.1, 0.55, 0.35  # each round's share of the shots
_SHOTS_PER_FRAME, _MOST_FRAMES = 4, 4000  # in a round of the fit, whose cost goes with the frames
_LEVELS = 10  # of the fitted committor, over which frames are spread
_NEAR_HALF = 0.05


def find_mechanism(
    simulation: Simulation,
    paths: "xr.Dataset | Ensemble | FramesLike",
    candidates: Mapping[str, CoordinateLike],
    *,
    n_shots: int | None = None,
    max_chosen: int = 6,
    seed: int | None = None,
    max_steps: int = 2_000_000,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Mechanism:
    r"""Find the few coordinates that the committor depends on, and the transition states.

    Shots run from frames of the paths, and each is one trial of its frame's committor. That is
    fitted by maximum likelihood as

    .. math:: q = \frac{1}{1 + e^{-f(c_1, \dots, c_k)}}

    where f is a plane with Gaussian bumps, and an angle enters by its sine and cosine (after Peters
    and Trout, J. Chem. Phys. 125, 054108, 2006). A candidate is chosen if it improves the
    prediction of shots that the fit has not seen. New shots then test the result.

    Parameters
    ----------
    simulation : Simulation
        The one that made the paths. Shots use its dynamics, at the step that the paths used.
    paths : xarray.Dataset, Ensemble, array_like, path or mdtraj.Trajectory
        From any method, with every atom stored. Or frames of your own from all along the
        transition, such as those of umbrella windows.
    candidates : mapping of str to Coordinate or callable
        By name. `list_torsions` and `list_distances` give a molecule's usual ones.
    n_shots : int, optional
        In all. The default is 24,000, or 4,000 in an engine with over 100 atoms. More can show
        weaker coordinates.
    max_chosen : int
    max_steps : int
        A shot that takes more raises `TrappedPathError`. None is ever given up.
    seed, workers, executor, progress
        As for `Simulation.run`.

    Returns
    -------
    Mechanism

    Warns
    -----
    SamplingWarning
        If the test does not show that the chosen coordinates are enough.
    """
    reaction, coordinates = reaction_of(simulation), given.checked(candidates)
    is_costly = traits_of(reaction.system).is_very_costly
    n_shots = (_COSTLY_SHOTS if is_costly else _SHOTS) if n_shots is None else n_shots
    n_shots, seed = validate.count(n_shots, "n_shots", _FEWEST_SHOTS), validate.seed(seed)
    max_chosen, rng = validate.count(max_chosen, "max_chosen"), np.random.default_rng(seed)
    frames, names = Starts.of(paths, reaction, rng), list(coordinates)
    values, probes = given.values_of(coordinates, frames.x), frames.x[frames.draw(8, rng)]
    axes = periods_of(reaction.system, reaction.dof)
    periods = np.array([period_of(one, probes, axes) or 0.0 for one in coordinates.values()])

    about = paths.attrs if isinstance(paths, xr.Dataset) else {}

    def shoot(index: np.ndarray, n: int) -> "xr.Dataset":
        return estimate_committor(
            simulation,
            frames.labelled(index),
            n,
            seed=int(rng.integers(2**63)),
            dt=about.get("dt"),
            steps_per_look=int(about.get("steps_per_look", 1)),
            max_steps=max_steps,
            workers=workers,
            executor=executor,
            progress=progress,
        )

    # The paths' ends hold the fit near 0 and 1, and cost nothing.
    at_the_ends = given.values_of(coordinates, frames.ends.reshape(-1, reaction.dof))
    outcomes = np.repeat([0, 1], frames.ends.shape[1])
    trials = Trials(at_the_ends, periods, np.ones_like(outcomes), outcomes)
    preference = np.ones(len(values))
    for share in (_FIRST, _SECOND):
        n_frames = min(round(share * n_shots / _SHOTS_PER_FRAME), _MOST_FRAMES)
        index = frames.draw(n_frames, rng, preference)
        each = round(share * n_shots / len(index))
        trials = trials.with_more(values[index], each, shoot(index, each)["committor"].values)
        left_out = needless(trials.values, periods, names)
        _ = sklearn.cluster.KMeans  # imported first, so that its threads are limited too
        with one_thread_per_library():
            chosen = choose(trials, [k for k in range(len(names)) if k not in left_out], max_chosen)
            surface = trials.fit(chosen)
            fitted = scipy.special.expit(surface(values[:, chosen]))
        preference = _spreading(fitted, frames.weights)

    with one_thread_per_library():
        table = _table(trials, names, chosen, left_out)
    test, index = _test(frames, fitted, round(_TEST * n_shots), shoot, rng)
    shots = slice(len(outcomes), None)
    data = xr.merge([table, test, as_variables(surface)], combine_attrs="no_conflicts").assign(
        value=(("point", "chosen"), values[index][:, chosen], labelled("value of the coordinate")),
        trial_value=(("trial", "chosen"), trials.values[shots, chosen], labelled("the same")),
        trial_committor=("trial", (trials.reached / trials.n_shots)[shots], labelled("committor")),
    )
    data.attrs |= provenance(Content.MECHANISM, 2) | about_the_problem(reaction)
    data.attrs |= {"seed": str(seed), "max_chosen": max_chosen}
    mechanism = Mechanism(data, {names[k]: coordinates[names[k]] for k in chosen})
    if not mechanism.is_enough:
        warn(mechanism.conclusion)
    return mechanism


def _spreading(fitted: Array, weights: Array) -> Array:
    """A preference for each frame, which gives every level of the committor a share of the shots.

    Most frames lie where paths linger: near a region, or in a well on the way.
    """
    level = np.minimum(fitted * _LEVELS, _LEVELS - 1).astype(int)
    return 1 / (np.bincount(level, weights)[level] + 0.1 / _LEVELS)


def _table(
    trials: Trials, names: Sequence[str], chosen: list[int], left_out: Mapping[int, str]
) -> "xr.Dataset":
    """What each chosen candidate adds to those before it, and each other one to all of those."""
    gains = {k: trials.gain(chosen[: i + 1], chosen[:i]) for i, k in enumerate(chosen)}
    rest = [k for k in range(len(names)) if k not in (*chosen, *left_out)]
    gains |= {k: trials.gain([*chosen, k], chosen) for k in rest}
    order = [*chosen, *sorted(rest, key=lambda k: -gains[k][0]), *sorted(left_out)]
    gain, error = np.transpose([gains.get(k, (np.nan, np.nan)) for k in order])
    return xr.Dataset(
        {
            "gain": ("candidate", gain, labelled("gain on held-out shots, in nats per shot")),
            "gain_error": ("candidate", error, labelled("error of the gain")),
            "left_out": ("candidate", [left_out.get(k, "") for k in order]),
        },
        {
            "candidate": [names[k] for k in order],
            "chosen": np.array([names[k] for k in chosen], dtype=str),
        },
    )


def _test(
    frames: Starts,
    fitted: Array,
    n_shots: int,
    shoot: Callable[[np.ndarray, int], "xr.Dataset"],
    rng: np.random.Generator,
) -> tuple["xr.Dataset", np.ndarray]:
    """Many shots from each of a few frames: half of the shots at q = ½, and half at every level.

    In a symmetric reaction q = ½ lies on the mirror, whatever else the committor depends on.
    """
    n, off = round(np.sqrt(n_shots) / 2), np.abs(fitted - 0.5)
    groups = [
        frames.draw(n, rng, off <= max(_NEAR_HALF, np.sort(off)[:n][-1])),
        frames.draw(2 * n, rng, _spreading(fitted, frames.weights)),  # misfits may be few and large
    ]
    found = [shoot(group, round(n_shots / 2 / len(group))) for group in groups]
    index, sizes = np.concatenate(groups), [len(group) for group in groups]
    variables = {
        "fitted_committor": (fitted[index], "fitted committor"),
        "n_shots": (np.repeat([one.attrs["n_shots"] for one in found], sizes), "shots"),
        "at_half": (np.repeat([True, False], sizes), "whether it was drawn from q = 1/2"),
    }
    test = xr.concat([one.drop_vars(one.coords) for one in found], "point")
    test = test.assign({k: ("point", v, labelled(name)) for k, (v, name) in variables.items()})
    test.attrs = {"dt": found[0].attrs["dt"]}
    return test.assign(position=frames.labelled(index)), index

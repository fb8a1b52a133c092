"""A paragraph on how a result was made, for a paper, with the works to cite."""

from collections.abc import Iterator

from pathsampler._support import xr
from pathsampler.results.checks.base import Verdict
from pathsampler.results.content import Content, content_of, is_reactive
from pathsampler.results.frames import has_own_cells, unit_suffix
from pathsampler.results.networks import is_network
from pathsampler.results.proteins import is_protein
from pathsampler.results.rates import FIT_ERROR, SURFACE_ERROR
from pathsampler.results.settings import is_from_a_grid, recorded_setup
from pathsampler.view.answer import conditions_of
from pathsampler.view.report.subject import Subject

_WORKS = {
    "conditioned": "M. Delarue, P. Koehl and H. Orland, J. Chem. Phys. 147, 152703 (2017); "
    "arXiv:1611.07657",
    "theory": "W. E and E. Vanden-Eijnden, J. Stat. Phys. 123, 503 (2006); "
    "doi:10.1007/s10955-005-9003-9",
    "process": "J. Lu and J. Nolen, Reactive trajectories and the transition path process (2015); "
    "doi:10.1007/s00440-014-0547-y",
    "shooting": "G. Hummer, J. Chem. Phys. 120, 516 (2004)",
    "flux": "R. J. Allen, P. B. Warren and P. R. ten Wolde, Phys. Rev. Lett. 94, 018104 (2005); "
    "doi:10.1103/PhysRevLett.94.018104",
    "chains": "P. G. Bolhuis, D. Chandler, C. Dellago and P. L. Geissler, Annu. Rev. Phys. Chem. "
    "53, 291 (2002)",
    "bursts": "T. S. van Erp, D. Moroni and P. G. Bolhuis, J. Chem. Phys. 118, 7762 (2003)",
    "states": "J. Rogal and P. G. Bolhuis, J. Chem. Phys. 129, 224107 (2008)",
    "cores": "N.-V. Buchete and G. Hummer, J. Phys. Chem. B 112, 6057 (2008)",
    "diffusion": "G. Hummer, New J. Phys. 7, 34 (2005)",
    "mbar": "M. R. Shirts and J. D. Chodera, J. Chem. Phys. 129, 124105 (2008)",
    "hmc": "A. Beskos, F. J. Pinski, J. M. Sanz-Serna and A. M. Stuart, Stoch. Proc. Appl. 121, "
    "2201 (2011); doi:10.1016/j.spa.2011.06.003",
    "smc": "P. Del Moral, A. Doucet and A. Jasra, J. R. Stat. Soc. B 68, 411 (2006); "
    "doi:10.1111/j.1467-9868.2006.00553.x",
    "baoab": "B. Leimkuhler and C. Matthews, Appl. Math. Res. Express 2013, 34 (2013); "
    "doi:10.1093/amrx/abs010",
    "openmm": "P. Eastman et al., J. Phys. Chem. B 128, 109 (2024); doi:10.1021/acs.jpcb.3c06662",
    "ase": "A. Hjorth Larsen et al., J. Phys.: Condens. Matter 29, 273002 (2017); "
    "doi:10.1088/1361-648X/aa680e",
    "mixing": "R. B. Best, Y.-G. Chen and G. Hummer, Structure 13, 1755 (2005); "
    "doi:10.1016/j.str.2005.08.009",
    "harmonic": "P. Hänggi, P. Talkner and M. Borkovec, Rev. Mod. Phys. 62, 251 (1990)",
    "likelihood": "B. Peters and B. L. Trout, J. Chem. Phys. 125, 054108 (2006); "
    "doi:10.1063/1.2234477",
}
_ON_A_GRID = (
    "The committor and the rates of transition path theory [theory] were solved for by finite "
    "volumes, with errors from two coarser grids."
)
_CONDITIONED = "Paths were drawn by conditioned Langevin dynamics [conditioned], with "
# By the setting, and the name of its class. A file holds names, so a class need not be installed.
_SENTENCES = {
    "potential": {
        "OpenMMPotential": "Forces were computed with OpenMM [openmm].",
        "ASEPotential": "Forces were computed through ASE [ase].",
        "ElasticNetwork": "The energy was that of an elastic network of Cα beads.",
        "MixedElasticNetwork": "The energy was an exponential mixture [mixing] of the two "
        "structures' elastic networks of Cα beads.",
        "TabulatedPotential": "The energy was interpolated from a table by a quintic spline.",
    },
    "drift": {
        "BarrierCrossing": f"{_CONDITIONED}the approximate drift for barrier crossing.",
        "LowTemperature": f"{_CONDITIONED}the approximate drift for low temperatures.",
        "GaussianAverage": f"{_CONDITIONED}the approximate drift of the first cumulant.",
        "GradientFree": f"{_CONDITIONED}the gradient-free form of the first cumulant's drift.",
        "ExactGrid": f"{_CONDITIONED}the exact drift, solved for on a grid.",
        "ExactHarmonic": f"{_CONDITIONED}the exact drift of a quadratic potential.",
        "FreeBridge": f"{_CONDITIONED}the drift of free diffusion.",
        "Guided": "Paths were steered by the true force plus a pull towards the end.",
        "FollowRoute": "Paths were steered along a route, with thermal motion about it.",
    },
    "refiner": {
        "PathHMC": "They were refined by Hamiltonian Monte Carlo on whole paths [hmc].",
        "Annealing": "Independent populations of paths were annealed from free diffusion to the "
        "true ensemble, by sequential Monte Carlo [smc].",
    },
    "method": {
        "ExactGrid": f"{_ON_A_GRID} Paths were drawn from the exact transition path process "
        "[process].",
        "Shooting": "Paths were shot both ways from points of a biased equilibrium, and weighted "
        "by the inverse of the time that they spent among those points [shooting]. Errors were "
        "estimated from independent populations of points.",
        "PathSampling": "Paths were drawn by transition path sampling with two-way shooting "
        "[chains], in several Markov chains, after a burn-in. Errors were estimated from "
        "independent groups of chains.",
        "Splitting": "Trajectories were copied at successive levels of a coordinate, as in forward "
        "flux sampling [flux]. Errors were estimated from independent populations.",
    },
}
_EQUILIBRIA = {
    "PopulationAnnealing": "The equilibrium was sampled by population annealing.",
    "AdaptiveBias": "The equilibrium was sampled by the same dynamics under an adaptive bias.",
    "Ensemble": "The equilibrium was that of given, weighted frames (describe their runs here).",
}
_OF_OTHERS = {
    Content.HARMONIC: "The rate over one saddle was computed by harmonic transition state theory, "
    "with a factor for friction [harmonic].",
    Content.OVERALL_RATE: "The overall rate is the inverse of the mean first-passage time in a "
    "network of states, with the rates of their direct passages.",
    Content.ARRHENIUS: "The logarithm of the rate was fitted by a straight line in 1/kT, with each "
    "rate weighted by its error.",
    Content.SCAN: "Conditioned paths [conditioned] were drawn for each of several durations.",
}


def methods_of(subject: Subject, verdict: Verdict) -> tuple[str, list[str]]:
    """The paragraph, and the works that its numbers refer to."""
    sentences = list(_of_the_series(subject))
    if subject.paths is not None and content_of(subject.paths) is not Content.COUNTED:
        sentences += _of_paths(subject.paths)
    if subject.kinetics is not None and not any(_ON_A_GRID in one for one in sentences):
        sentences += [f"{_model(subject.kinetics)}."] * (subject.paths is None) + [_ON_A_GRID]
    sentences += _of_the_surface(subject.result)
    if (content := content_of(subject.result)) in _OF_OTHERS:
        sentences.append(_OF_OTHERS[content])
    if mechanism := subject.mechanism:
        sentences.append(
            f"The committor was fitted to the outcomes of shots by maximum likelihood [likelihood]."
            f" Of {mechanism.data.sizes['candidate']} candidate coordinates, cross-validation kept "
            f"{len(mechanism.chosen)}, and new shots missed the fit by {mechanism.misfit:.2f} RMS."
        )
    program = f"pathsampler {subject.result.attrs.get('pathsampler_version', '')}".strip()
    sentences.append(
        f"The work was done with {program}, whose checks found the result “{verdict}”."
    )
    text = " ".join(sentences)
    cited = sorted((key for key in _WORKS if f"[{key}]" in text), key=lambda k: text.find(f"[{k}]"))
    for number, key in enumerate(cited, start=1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return text, [_WORKS[key] for key in cited]


def _of_the_series(subject: Subject) -> Iterator[str]:
    result = subject.result
    if content_of(result) is Content.COUNTED:
        yield (
            f"We counted {result.sizes['path']:,} passages among {result.sizes['state']} states, "
            "with each frame assigned to the state that was last visited [cores]."
        )
    elif "lag_time" in result.attrs:
        lag = f"{result.attrs['lag_time']:.3g}{_unit(result, 'mean_duration', 'relaxation_time')}"
        yield (
            "A free energy and a position-dependent diffusion coefficient were fitted as penalised "
            f"splines to the displacements over a lag of {lag}, by the mean and variance of the "
            "Smoluchowski propagator (after [diffusion])."
        )
    elif "series" in result.attrs:
        how = "MBAR [mbar]" if "windows" in result.attrs else "a histogram"
        yield f"The free energy was estimated by {how}, with errors from blocks of time."


def _of_paths(paths: "xr.Dataset") -> Iterator[str]:
    setup, about = recorded_setup(paths), paths.attrs
    unit = _unit(paths, "duration", "time")
    ends = "regions" if is_reactive(paths) else f"points, in a time of {about['duration']:g}{unit}"
    among = f"among {paths.sizes['state']} states" if is_network(paths) else f"between two {ends}"
    what = f"We sampled {paths.sizes['path']:,} transition paths"
    if is_protein(paths) and not is_reactive(paths):
        what = f"We generated {paths.sizes['path']:,} paths"
    yield f"{what} {among}. {_model(paths)}, {_step(paths, unit)}."
    for setting, known in _SENTENCES.items():
        name = setup.get(setting, "None")
        if name in known:
            yield known[name]
        elif name != "None" and setting != "potential":
            yield f"The {setting} was {name} (describe it here)."
    if error := about.get("step_error"):
        yield f"They include that of the time step, which was estimated to be {error:.1%}."
    if is_network(paths):
        yield "Each state had a run of its own, whose paths end in any other state [states]."
    if source := about.get("equilibrium"):
        yield _EQUILIBRIA.get(source, f"The equilibrium was {source} (describe it here).")
    if has_own_cells(paths):
        yield "Each path kept the volume of the frame that it was shot from."
    if about.get("transmission", 1) != 1:
        yield (
            "Paths were run on until their energy had relaxed, and only lasting passages count in "
            f"the rate [bursts]; the transmission coefficient was {about['transmission']:.2g}."
        )


def _unit(paths: "xr.Dataset", *names: str) -> str:
    """That of the first of these variables that there is, to follow a number."""
    unit = next((paths[name].attrs.get("units", "1") for name in names if name in paths), "1")
    return unit_suffix(unit)


def _model(result: "xr.Dataset") -> str:
    about, known = result.attrs, {k.name: k.text for k in conditions_of(result)}
    dynamics = f"overdamped Langevin dynamics{'' if 'kT' in about else ' in a drift field'}"
    if "dynamics" in about:
        dynamics = f"the dynamics {about['dynamics']}"
    elif "collision_rate" in about:
        dynamics = "Langevin dynamics with inertia (the BAOAB scheme [baoab])"
    text = f"The model was {dynamics}"
    text += f" at kT = {known['kT']}" if "kT" in known else ""
    text += f" ({known['temperature']})" if "temperature" in known else ""
    if "D" in known and "dynamics" not in about:
        varies = isinstance(about["diffusion"], str)
        text += f", with a diffusion coefficient {'that' if varies else 'of'} {known['D']}"
    return text


def _step(paths: "xr.Dataset", unit: str) -> str:
    step = f"{paths.attrs['dt']:.3g}{unit}"
    if is_reactive(paths) and is_from_a_grid(paths):
        return "in steps whose length was adapted to the drift at each point"
    if is_network(paths):  # each state's run divides the step for itself
        return f"and the shortest time step was {step}"
    if "dynamics" in paths.attrs and not paths.attrs.get("step_error"):
        return f"and each of its steps counted as a time of {step}"
    return f"and the time step was {step}"


def _of_the_surface(result: "xr.Dataset") -> Iterator[str]:
    if FIT_ERROR in result:
        yield "The errors of the rates include that of the fit."
    if SURFACE_ERROR not in result:
        return
    n = result.attrs.get("surface_replicas", -1)
    source = ", from the standard errors of its cells" * bool(n == 0)
    source += f", from the scatter of the rates on {n} independent replicas of it" * bool(n > 0)
    yield f"The errors of the rates include the surface's own{source}."

"""Whether a result is the true ensemble, and what to do if it is not."""

import textwrap
from typing import TYPE_CHECKING

import attrs
import numpy as np

from pathsampler.analysis.duration import DRIVEN, WAITING, waiting_fraction
from pathsampler.analysis.weights import worth
from pathsampler.execution.health import FEWEST_FRAMES, LONGEST_STEP, problems

if TYPE_CHECKING:
    import xarray as xr

_NEARLY_EQUAL = 0.8  # effective share of the paths at which their weights hardly matter
_USABLE, _USABLE_SHARE = 100, 0.05
_FEWEST_TO_JUDGE = 10


@attrs.frozen(repr=False)
class Diagnosis:
    """What `diagnose` found. Print it to read it."""

    #: "reliable", "reliable only with weights", "unreliable" or "unchecked".
    verdict: str
    #: One line on each thing that was measured.
    findings: dict[str, str]
    #: What to do next.
    advice: tuple[str, ...]

    @property
    def reliable(self) -> bool:
        """Whether the paths can be used as they are, as the true ensemble."""
        return self.verdict == "reliable"

    def __repr__(self) -> str:
        lines = [f"Verdict: {self.verdict}"]
        lines += [f"  {name:<23}{text}" for name, text in self.findings.items()]
        lines += ["Next:"] if self.advice else []
        for text in self.advice:
            lines += textwrap.wrap(text, 96, initial_indent="  - ", subsequent_indent="    ")
        return "\n".join(lines)


def diagnose(paths: "xr.Dataset") -> Diagnosis:
    """Judge a result: its weights or convergence, its time step and its duration.

    The duration never changes the verdict, since a bridge of any duration can be sampled truly.

    Parameters
    ----------
    paths : xarray.Dataset
        From `Simulation.run`, or opened from its file.

    Returns
    -------
    Diagnosis
    """
    if "step_stiffness" not in getattr(paths, "attrs", {}) or "position" not in paths:
        raise ValueError("paths must be a result of Simulation.run, with its attributes.")
    findings, advice = {}, problems(paths)
    faulty = bool(advice)
    if "quality_factor" in paths:
        findings["R"] = f"{float(paths['quality_factor']):.3g} (a small R proves nothing)"
    verdict = (_refined if "refiner" in paths.attrs else _weighted)(paths, findings, advice)

    stiffness = paths.attrs["step_stiffness"]
    state = "fine" if stiffness <= 0.6 * LONGEST_STEP else "coarse"
    state = state if stiffness <= LONGEST_STEP else "too long"
    findings["time step"] = f"{state} (dt × fastest rate = {stiffness:.2g})"
    if state == "coarse":
        advice.append("Halve dt, and check that your result does not change.")

    drive, waiting = paths.attrs["drive_ratio"], waiting_fraction(paths)
    state = "fine"
    if drive > DRIVEN:
        state = "so short that the ends drive the path"
        advice.append("For natural transitions, lengthen the duration; see scan_duration.")
    elif paths.sizes["time"] < FEWEST_FRAMES:
        state = "not driven, but too few frames to judge the waiting"
    elif waiting > WAITING:
        state = "so long that the path mostly waits"
        advice.append("Shorten the duration to spend less on waiting; see scan_duration.")
    findings["duration"] = f"{state} (drive ratio {drive:.2g}, waiting {waiting:.0%})"
    return Diagnosis("unreliable" if faulty else verdict, findings, tuple(advice))


def _refined(paths: "xr.Dataset", findings: dict[str, str], advice: list[str]) -> str:
    findings["effective sample size"] = f"{paths.sizes['path']}, if converged (equal weights)"
    converged = bool(paths["converged"].all())
    findings["convergence"] = (
        f"{'converged' if converged else 'not converged'} (R-hat "
        f"{float(paths['r_hat'].max()):.2f}, acceptance {float(paths['acceptance'].mean()):.0%})"
    )
    if converged:
        findings["channels"] = "the chains mix; any channel that none of them found is unchecked"
    return "reliable"


def _weighted(paths: "xr.Dataset", findings: dict[str, str], advice: list[str]) -> str:
    if "log_weight" not in paths:
        advice.append("Add PathWeight() to the observers; without weights nothing can be judged.")
        return "unchecked"
    log_weight, n = paths["log_weight"].values, paths.sizes["path"]
    size = worth(paths, np.exp(log_weight - log_weight.max()))
    findings["effective sample size"] = f"{size:.1f} of {n} paths"
    if size >= _NEARLY_EQUAL * n:
        if n >= _FEWEST_TO_JUDGE:
            return "reliable"
        advice.append(f"Run at least {_FEWEST_TO_JUDGE} paths; so few cannot show uneven weights.")
        return "unchecked"
    exact = "ExactGrid() or " if np.prod(paths["position"].shape[2:]) <= 3 else ""
    exact = "a finer ExactGrid, a smaller dt or " if "ExactGrid" in paths.attrs["drift"] else exact
    remedy = f"use {exact}refiner=PathHMC()."
    if size >= max(_USABLE, _USABLE_SHARE * n):
        advice.append(f"Average with weighted_statistics, not with mean_path; or {remedy}")
        return "reliable only with weights"
    advice.append(
        f"These paths are not the true ensemble, and weights cannot repair them: {remedy}"
    )
    return "unreliable"

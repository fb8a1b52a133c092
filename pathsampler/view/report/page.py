"""write_report."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathsampler._support import one_thread_per_library, xr
from pathsampler._support.files import atomic
from pathsampler._version import __version__
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.errors import SamplingWarning
from pathsampler.geometry.coordinates import CoordinateLike
from pathsampler.results.checks.base import Finding
from pathsampler.results.content import content_of
from pathsampler.results.networks import is_network
from pathsampler.results.settings import readable_settings
from pathsampler.series.langevin.model import Estimate
from pathsampler.systems.base import System
from pathsampler.view.answer import answer_of
from pathsampler.view.quantities import typeset
from pathsampler.view.report import figures
from pathsampler.view.report.methods import methods_of
from pathsampler.view.report.molecule import molecule_player
from pathsampler.view.report.plane import plane_player
from pathsampler.view.report.sorting import subject_of
from pathsampler.view.report.subject import Subject

_MARK = b'<meta name="generator" content="pathsampler'
_MOST_CHANNELS = 12


def write_report(
    paths: "Estimate | Mechanism",
    file: str | os.PathLike[str],
    *,
    title: str | None = None,
    potential: System | None = None,
    kinetics: "xr.Dataset | None" = None,
    mechanism: Mechanism | None = None,
    coordinates: Mapping[str, CoordinateLike] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a result as one web page, which works with no network.

    The page gives the rates or the density, and the verdict with each finding and its remedy. It
    then has paths that can be played, figures, the set-up, and a paragraph on the methods with the
    works to cite. Of a large run it draws a part, and says so; its numbers are of the whole run.

    Parameters
    ----------
    paths : xarray.Dataset, Mechanism, LangevinModel or TabulatedPotential
        Any result that `diagnose` takes, or one that was opened from a file. If the paths have a
        variable ``channel``, as from `classify`, they are coloured and counted by it.
    file : path
        Such as "report.html". An earlier report of that name is replaced.
    title : str, optional
    potential : Potential or VectorField, optional
        To draw under the paths. A formula or a built-in model is found from the result itself, but
        a table or a class of your own must be given. A model's adds the figures of its fit.
    kinetics : xarray.Dataset, optional
        From `solve_kinetics`, for the same reaction. It adds the committor and the channels.
    mechanism : Mechanism, optional
        From `find_mechanism`, for the same reaction.
    coordinates : mapping of str to Coordinate or callable, optional
        One or two to draw the paths against, as ``{"phi": phi, "psi": psi}``. The default is the
        variables if they are three at most; or the mechanism's; or else a protein's RMSD, or a
        molecule's shooting coordinate.
    overwrite : bool
        Replace `file` even if it is not a report.

    Returns
    -------
    pathlib.Path
        The file written.

    Raises
    ------
    ValueError
        If the potential, the kinetics or the mechanism is of another reaction.
    """
    results = [paths, *(one for one in (kinetics, mechanism) if one is not None)]
    return write_page(subject_of(results, potential, coordinates), Path(file), title, overwrite)


def write_page(subject: Subject, file: Path, title: str | None, overwrite: bool) -> Path:
    _check_target(file, overwrite)
    with warnings.catch_warnings(), one_thread_per_library():
        warnings.simplefilter("ignore", SamplingWarning)  # the verdict on the page says it all
        text = _rendered(_contents(subject, title))
    with atomic(file) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
    return file


def _check_target(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a directory; name a file, as {file / 'report.html'}.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"There is no directory {file.parent}; make it first.")
    if not (overwrite or is_replaceable(file)):
        raise FileExistsError(
            f"{file} already exists, and is not a report. Choose another name, or pass "
            "overwrite=True to replace it."
        )


def is_replaceable(file: Path) -> bool:
    """Whether it is absent, empty or an earlier report, and so nothing of the user's own."""
    if not file.is_file():
        return not file.exists()
    with open(file, "rb") as existing:
        head = existing.read(400)
    return not head or _MARK in head


def _contents(subject: Subject, title: str | None) -> dict[str, Any]:
    """Everything that the template shows."""
    result, judged = subject.result, subject.judged
    verdict = max(part.verdict for part in judged)
    makers = () if subject.paths is None else (molecule_player, plane_player)
    paragraph, works = methods_of(subject, verdict)
    content = str(content_of(result))
    n = result.sizes.get("path")
    counted = content if n is None else f"{n:,} {content.removesuffix('s' * (n == 1))}"
    return {
        "title": _capitalised(content.removeprefix("a ").removeprefix("an "))
        if title is None
        else str(title),
        "summary": _capitalised(counted),
        "system": "" if (name := result.attrs.get("potential", "None")) == "None" else str(name),
        "verdict": verdict,
        "parts": judged if len({part.verdict for part in judged}) > 1 else [],
        "answer": answer_of(result, judged[0].verdict),
        "findings": _findings(subject),
        "players": [player for make in makers if (player := make(subject))],
        "channels": _channels(subject),
        "is_weighted": subject.paths is not None and subject.run.is_weighted,
        "pictures": [
            *figures.of_the_paths(subject),
            *figures.of_the_kinetics(subject),
            *figures.of_the_estimate(subject),
            *figures.of_a_scan(subject),
        ],
        "mechanism": subject.mechanism,
        "mechanism_pictures": list(figures.of_the_mechanism(subject)),
        "settings": readable_settings(result.attrs),
        "paragraph": paragraph,
        "works": works,
        "version": __version__,
    }


def _findings(subject: Subject) -> list[Finding]:
    """The worst first. Paths from a grid repeat what was found of their kinetics."""
    found = list(subject.judged[0].findings)
    for part in subject.judged[1:]:
        known = {(finding.topic, finding.verdict) for finding in found}
        found += [one for one in part.findings if (one.topic, one.verdict) not in known]
    shown = [finding for finding in found if finding.summary or finding.advice]
    return sorted(shown, key=lambda finding: (-finding.verdict, not finding.advice))


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _channels(subject: Subject) -> list[dict[str, Any]]:
    if is_network(subject.result) or (shares := subject.channel_shares) is None:
        return []
    colors = subject.channel_colors
    columns = (
        shares[k].values.tolist() for k in ("channel", "fraction", "fraction_error", "count")
    )
    rows = []
    for name, share, error, n in zip(*columns, strict=True):
        text = f"{share:.1%} ± {error:.1%}" if subject.is_trusted else f"{share:.0%}"
        rows.append({"name": name, "share": text, "count": n, "color": colors.get(name)})
    if len(rows) > _MOST_CHANNELS:
        rest = shares.isel(channel=slice(_MOST_CHANNELS, None))
        name, share = f"{rest.sizes['channel']} others", f"{float(rest['fraction'].sum()):.1%}"
        rows[_MOST_CHANNELS:] = [{"name": name, "share": share, "count": int(rest["count"].sum())}]
    return rows


def _rendered(contents: dict[str, Any]) -> str:
    import jinja2
    from plotly.offline import get_plotlyjs

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("pathsampler.view.report", "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["typeset"] = typeset
    script = get_plotlyjs() if contents["players"] else ""
    return pages.get_template("page.html").render(contents, plotly=script)

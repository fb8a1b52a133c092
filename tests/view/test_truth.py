"""A report says what the result holds, and what `diagnose` and ``pathsampler info`` say."""

import re

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.cli import main
from pathsampler.results.content import Content, content_of
from tests.marks import quietly
from tests.reactions.splitting.test_splitting import Chain, first
from tests.view import results
from tests.view.results import Page, page_of, released, wells

KINDS = {
    "bridge": results.bridge,
    "unreliable bridge": results.approximate_bridge,
    "grid paths": lambda: results.grid_reaction()[0],
    "kinetics": lambda: results.grid_reaction()[1],
    "vague kinetics": results.vague_kinetics,
    "shots": lambda: released("shooting_3"),
    "molecule": lambda: released("format_2_alanine"),
    "protein": lambda: released("protein_1"),
    "network": results.network,
    "harmonic": lambda: ps.harmonic_rate(wells(0.1)),
    "overall": lambda: ps.overall_rate(results.network(), "A", "C"),
    "arrhenius": lambda: ps.fit_arrhenius([ps.solve_kinetics(wells(k)) for k in (0.08, 0.1)]),
    "mechanism": lambda: results.failed_mechanism()[1].data,
    "counted": results.counted,
    "free energy": lambda: ps.estimate_free_energy(results.series(), results.KT).estimate,
    "model": lambda: results.model().data,
    "fitted rates": lambda: ps.solve_kinetics(results.model().reaction(*results.Line().ends)),
    "scan": results.scan,
}
SHOWN = "rate reverse_rate frequency mean_duration log_transition_density barrier prefactor"
SHOWN += " activation_energy population lifetime"
NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"


def as_typed(text):
    """A page's text, with its powers of ten as a terminal has them."""
    text = text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    text = re.sub(r" × 10(-?\d+)", lambda power: f"e{int(power[1]):+03d}", text)
    return re.sub(r"\((\S+) ± (\S+)\)(e\S+)", r"\1\3 ± \2\3", text)


def states(text, value, error, verdict):
    """Whether the text begins with this value and its error, to the digits that it has."""
    if not np.isfinite(value):
        return text.startswith("not known")
    if bound := re.match(rf"under ({NUMBER})", text):
        return value == 0 and float(bound[1]) == pytest.approx(error, rel=0.06)
    large, none = r"[^,]*, to a factor of ([\d,.]+)", "[^,]*(, not to be trusted)"
    pattern = rf"({NUMBER})(?: ± ({NUMBER})|{large}|{none})?"
    shown, plus, factor, disowned = re.match(pattern, text).groups()
    if plus:
        is_near = float(shown) == pytest.approx(value, rel=5.1e-5, abs=0.06 * float(plus))
        is_alike = float(plus) == pytest.approx(error, rel=0.06, abs=1e-4 * abs(value))
        return is_near and is_alike and verdict != "unreliable" and not 0 < value <= error
    if factor and float(factor.replace(",", "")) != pytest.approx(1 + error / value, rel=0.06):
        return False
    is_due = factor or not error > 0 or (disowned and verdict == "unreliable")
    return is_due and float(shown) == pytest.approx(value, rel=0.06 if factor else 0.006)


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_page_and_info_give_the_datasets_numbers_and_verdict(kind, tmp_path, capsys):
    (result := KINDS[kind]()).to_netcdf(file := tmp_path / "result.nc")
    assert main(["info", str(file)]) == 0
    said, verdict = capsys.readouterr().out, ps.diagnose(result).verdict
    assert main(["report", str(file)]) == 0
    page = Page(tmp_path / "result.html")
    assert f"Verdict: {verdict}\n" in said and f"Verdict: {verdict}." in page.text
    printed = [re.split(r" {2,}", line.strip()) for line in said.splitlines()]
    rows = [list(map(as_typed, row)) for row in page.rows]
    assert all(row in printed for row in rows)

    names = {"protein": "", "scan": ""}.get(kind, SHOWN).split()  # neither has a true density
    for name in (k for k in names if k in result and "path" not in result[k].dims):
        if name == "frequency" and result[name].ndim:
            continue
        values, errors = xr.broadcast(
            result[name], result.get(f"{name}_error", xr.DataArray(np.nan))
        )
        title = name.replace("_", " ")
        for index in np.ndindex(values.shape):
            value, error = values[index], float(errors[index])
            keys = [str(value[dim].item()) for dim in values.dims] or [title]
            if len(keys) == 2 and (keys[0] == keys[1] or not result["rate_error"][index] > 0):
                continue
            row = next(
                k for k in rows if k[: len(keys)] == keys and len(k) == len(keys) + 1 + bool(index)
            )
            column = len(keys) + (bool(index) and name in ("lifetime", "mean_duration"))
            assert states(row[column], float(value), error, verdict)
            assert not value > 0 or not states(row[column], 3 * float(value), error, verdict)


@pytest.mark.slow
def test_that_covers_every_kind_of_result():
    assert {content_of(results.quiet(made)()) for made in KINDS.values()} == set(Content)


@pytest.mark.slow
def test_the_banner_covers_the_mechanism_and_the_landscape_stays(tmp_path):
    paths, mechanism = results.failed_mechanism()
    page = page_of(paths, tmp_path, mechanism=mechanism)
    assert ps.diagnose(paths).reliable and ps.diagnose(mechanism).verdict == "unreliable"
    assert "Verdict: unreliable" in page.text and "Every check passed" not in page.text
    assert "reactive paths, reliable; mechanism, unreliable" in page.text
    assert re.search(r"rate \S+ ± ", page.text) and page.players[0]["layout"]["images"]


@pytest.mark.slow
def test_what_is_of_another_reaction_is_refused(tmp_path):
    class Valley(ps.Potential):
        def __init__(self, height):
            self.height = height

        def energy(self, x):
            return self.height * (x[..., 0] ** 2 - 1) ** 2

    def run(potential):
        return ps.Simulation(wells(0.2, potential), ps.ExactGrid(), dt=0.01).run(5, seed=0)

    mine, table = run(Valley(1.0)), run(results.tables(1)[0])
    page_of(
        mine, tmp_path, potential=Valley(1.0), kinetics=ps.solve_kinetics(wells(0.2, Valley(1.0)))
    )
    page_of(table, tmp_path, potential=results.tables(1)[0])
    for paths, options, reason in [
        (results.driven(), {"mechanism": results.failed_mechanism()[1]}, "potential differs"),
        (mine, {"mechanism": results.failed_mechanism()[1]}, "1 and 2 variables"),
        (mine, {"potential": Valley(2.0)}, "height was 1 and is now 2"),
        (mine, {"kinetics": ps.solve_kinetics(wells(0.2, Valley(2.0)))}, "height"),
        (mine, {"kinetics": ps.solve_kinetics(wells(0.3, Valley(1.0)))}, "kT differs"),
        (table, {"potential": results.tables(2)[0]}, "surface differs"),
        (table, {"potential": ps.DoubleWell()}, "surface differs"),
        (released("format_2"), {"potential": ps.DoubleWell(tilt=0.2)}, "tilt"),
    ]:
        with pytest.raises(ValueError, match=f"not of one reaction.*{reason}"):
            page_of(paths, tmp_path, **options)


@pytest.mark.slow
def test_a_large_error_is_one_factor_everywhere_and_decides_the_verdict(tmp_path, capsys):
    files = [str(tmp_path / f"{i}.dat") for i in range(3)]
    for file, table in zip(files, results.tables(8, 10, 12.5), strict=True):
        np.savetxt(file, np.column_stack([*table.axes, table.values]))
    words = "--from=-1.0 --to=1.0 --kT 1 --paths 20 --seed 0 -o"
    assert main(["surface", *files, *words.split(), str(tmp_path)]) == 0
    texts = [capsys.readouterr().out, as_typed(page := Page(tmp_path / "report.html").text)]
    for name in ("paths.nc", "kinetics.nc"):
        assert main(["info", str(tmp_path / name)]) == 0
        texts.append(capsys.readouterr().out)
        stored = xr.load_dataset(tmp_path / name)
        assert stored.rate_error > 8 * stored.rate
    (rate,) = {re.search(r" rate +(\S+, to a factor of \d+)", text)[1] for text in texts}
    assert float(rate.split()[-1]) == pytest.approx(
        float(1 + stored.rate_error / stored.rate), rel=0.06
    )
    assert all("Verdict: unchecked" in text for text in texts) and "3 independent replicas" in page


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("has_inertia", [False, True])
def test_a_tables_error_reaches_paths(has_inertia):
    x = np.linspace(-2, 2, 81)
    table = ps.TabulatedPotential(5 * (x**2 - 1) ** 2, x, error=1.5 * (np.abs(x) < 0.65))
    simulation = ps.Simulation(reaction := wells(1, table), ps.ExactGrid(), dt=0.002)
    if has_inertia:
        reaction = ps.Reaction(
            table, *reaction.states.regions.values(), 1, mass=1, collision_rate=5
        )
        simulation = ps.Simulation(reaction, ps.Shooting(), dt=0.02)
    paths = simulation.run(200, seed=0)
    assert paths.rate_error / paths.rate == pytest.approx(np.expm1(1.5), rel=0.05)
    found = ps.diagnose(paths)
    assert (
        found.verdict == "unchecked" and "factor of 4" in found.findings["error from the surface"]
    )


def test_an_older_files_error_gains_the_surfaces(tmp_path):
    kinetics = results.vague_kinetics()
    old = kinetics.assign(rate_error=1e-4 * kinetics.rate).assign_attrs(format_version=2)
    del old.attrs["surface_replicas"]
    assert page_of(old, tmp_path).rows[0] == page_of(kinetics, tmp_path).rows[0]


@quietly
@pytest.mark.slow
def test_the_methods_claim_only_the_step_that_was_taken(tmp_path):
    def methods(paths):
        return re.search("for a paper (.*) The work was", page_of(paths, tmp_path).text)[1]

    assert "time step" not in methods(results.grid_reaction()[0])
    assert "time step" not in methods(results.network())
    shots = released("shooting_3")
    assert f"step was {shots.dt:.3g}" in methods(shots) and f"{shots.step_error:.1%}" in methods(
        shots
    )
    ends = ps.Interval(first, -np.inf, 20, 20), ps.Interval(first, 30, np.inf)
    chain = ps.Simulation(ps.Reaction(None, *ends), ps.Splitting(first), dt=1, dynamics=Chain())
    paths = chain.run(10, seed=0)
    assert "time step" not in methods(paths) and "counted as a time of" in methods(paths)


@quietly
@pytest.mark.slow
def test_the_page_has_all_that_the_command_says_of_a_surface(tmp_path):
    angle = np.arange(-180, 180, 5)
    rows = np.column_stack([angle, 6 * np.cos(np.radians(2 * angle))])
    np.savetxt(file := tmp_path / "ring.dat", rows)
    words = "--from=-90.0 --to=90.0 --temperature 300 --energy-unit kJ/mol --paths 20 -o"
    assert main(["surface", str(file), *words.split(), str(tmp_path)]) == 0
    assert main(["report", str(tmp_path / "paths.nc")]) == 0
    for name in ("report.html", "paths.html"):
        page = Page(tmp_path / name)
        known = dict(page.rows)
        assert (known["kT"], known["temperature"], known["D"]) == ("2.494 kJ/mol", "300 K", "1")
        assert known["barrier"] == "12 kJ/mol" and "in units of 1/D" in page.text
        assert "In ring.dat, x looks periodic" in page.text and str(tmp_path) not in page.text
        assert "Verdict: reliable" not in page.text


def test_no_error_bar_is_given_that_the_verdict_disowns(tmp_path):
    paths = results.approximate_bridge()
    paths = paths.assign(channel=("path", np.resize(["a", "b"], paths.sizes["path"])))
    text = page_of(paths, tmp_path).text
    assert "barrier" not in dict(page_of(paths.assign(barrier=paths.action), tmp_path).rows)
    assert "±" not in text and "standard error" not in text and "not to be trusted" in text


@pytest.mark.slow
def test_a_proteins_page_does_not_contradict_itself(tmp_path):
    text = page_of(steered := released("protein_1"), tmp_path).text
    assert "Verdict: steered" in text and "steered steered" not in text
    assert "transition paths" not in text and "true reactive paths" not in text
    steered["position"][:, 1:-1, 3] = steered["position"][:, 1:-1, 9]
    text = page_of(steered, tmp_path).text
    assert "Verdict: unreliable" in text and "good for" not in text


@pytest.mark.slow
def test_a_scan_from_before_scans_were_marked_opens(tmp_path, capsys):
    scan = results.scan()
    kept = list(scan.attrs)[list(scan.attrs).index("potential") :]
    scan.drop_attrs(deep=False).assign_attrs({k: scan.attrs[k] for k in kept}).to_netcdf(
        file := tmp_path / "scan.nc"
    )
    assert main(["info", str(file)]) == main(["report", str(file)]) == 0
    assert f"{ps.suggest_duration(scan):g} suits best" in capsys.readouterr().out

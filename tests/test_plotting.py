import matplotlib.pyplot as plt
import numpy as np
import pytest

import pathsampler as ps
from pathsampler import plotting
from tests.cases import paper_job, well_bridge

U = ps.MuellerBrown()
PLOTS = {
    "paths": lambda p, **k: plotting.plot_paths(p, U, **k),
    "potential": lambda p, **k: plotting.plot_potential(ps.DoubleWell(), (-2, 2), **k),
    "coordinate": lambda p, **k: plotting.plot_coordinate(p, 1, weighted=True, **k),
    "energy": lambda p, **k: plotting.plot_energy(p, U, **k),
    "density": lambda p, **k: plotting.plot_density(ps.path_density(p), **k),
    "marginal": lambda p, **k: plotting.plot_density(ps.path_density(p, [1]), **k),
    "channels": lambda p, **k: plotting.plot_channels(
        ps.channel_fractions(p, lambda x: r"$\no{$"), **k
    ),
    "histogram": lambda p, **k: plotting.plot_histogram(p, "action", **k),
    "scan": lambda p, **k: plotting.plot_scan(ps.scan_duration(paper_job(), [0.02, 0.01], 5), **k),
}


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.slow
def test_each_plot_draws_on_the_axes_given_and_labels_them(name, true_paths):
    ax = plt.subplots()[1]
    assert PLOTS[name](true_paths, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.canvas.draw()


def test_the_line_is_the_mean_and_the_band_one_deviation(paper_paths):
    ax = plotting.plot_coordinate(paper_paths, 1)
    y = paper_paths.position.values[..., 1]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), y.mean(axis=0))
    top = ax.collections[0].get_paths()[0].vertices[:, 1].min()
    assert top == pytest.approx((y.mean(axis=0) - y.std(axis=0, ddof=1)).min())


def test_one_dimensional_paths_are_drawn_against_time():
    paths = ps.Simulation(well_bridge(), ps.FreeBridge(), dt=0.1).run(1, seed=0)
    assert plotting.plot_paths(paths, ps.DoubleWell()).get_xlabel() == "time"
    with pytest.raises(ValueError, match="Energy"):
        plotting.plot_energy(paths)


@pytest.mark.slow
def test_a_field_with_its_paths_and_its_route():
    field = ps.VectorField(("x - x^3 + y", "-y"), "x y", units="mV")
    reaction = ps.Reaction(field, ps.Ball((-1, 0), 0.3), ps.Ball((1, 0), 0.3), diffusion=0.1)
    paths = ps.Simulation(reaction, ps.ExactGrid(spacing=0.04), dt=0.01).run(10, seed=0)
    route = ps.minimum_action_path(field, (-1, 0), (1, 0), n_images=33)
    ax = ps.plotting.plot_field(field, [(-2, 2), (-1, 1)], route=route)
    assert ax.get_xlabel() == "x (mV)" and (ax.lines[0].get_xydata() == route.position).all()
    assert len(ps.plotting.plot_paths(paths, field).patches) > 0  # the streamlines' arrows
    line = ps.plotting.plot_field(ps.VectorField("-2*x", "x"), (0, 1)).lines[0]
    assert line.get_ydata()[-1] == -2
    with pytest.raises(ValueError, match="box"):
        ps.plotting.plot_field(field)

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

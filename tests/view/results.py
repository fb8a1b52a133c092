"""Small results of each kind, and a way to read their pages."""

import base64
import functools
import html.parser
import json
import re
import warnings

import numpy as np
import xarray as xr

import pathsampler as ps
from tests import molecules
from tests.analysis.mechanism import planes
from tests.cases import DATA, EXACT, bridge_of, network_of, paper_job, reaction_of, well_bridge
from tests.series.made_up import KT, Line

SCRIPT = "</script><script>window.hacked = 1</script><b>$x^$</b> & <img src=x>"


def quiet(function):
    @functools.cache
    def made():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ps.SamplingWarning)
            return function()

    return made


@quiet
def bridge():
    return ps.Simulation(bridge_of(EXACT["mueller_AB"]), ps.ExactGrid(), dt=1e-4).run(60, seed=0)


@quiet
def grid_reaction():
    reaction = reaction_of("torus")
    paths = ps.Simulation(reaction, ps.ExactGrid(), dt=0.01).run(60, seed=0)
    return paths, ps.solve_kinetics(reaction)


@quiet
def driven():
    field = ps.VectorField(("x - x^3 + 1.5*y", "-y + 1.5*(x - x^3)"), "x y")
    reaction = ps.Reaction(field, ps.Ball((-1, 0), 0.2), ps.Ball((1, 0), 0.2), diffusion=0.1)
    return ps.Simulation(reaction, ps.ExactGrid(spacing=0.04), dt=0.01).run(20, seed=0)


@quiet
def approximate_bridge():
    return paper_job().run(50, seed=0)


def wells(kT=0.2, potential=None):
    ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    return ps.Reaction(potential or ps.DoubleWell(), *ends, kT, diffusion=1)


def tables(*heights):
    x = np.linspace(-2, 2, 81)
    return [ps.TabulatedPotential(height * (x**2 - 1) ** 2, x) for height in heights]


@quiet
def vague_kinetics():
    """Its replicas leave the rate uncertain by a factor of 17."""
    replicas = tables(8, 10, 12.5)
    return ps.solve_kinetics(wells(1, replicas[1]), replicas=replicas)


@quiet
def network():
    return ps.Simulation(network_of("mueller"), ps.ExactGrid(spacing=0.02), dt=1e-4).run(30, seed=0)


@quiet
def series():
    return ps.Series(Line().walk([-1], 200_000, 0.002, 0)[0], 0.002, time_unit="ps")


@quiet
def model():
    return ps.fit_langevin(series(), KT)


@quiet
def counted():
    return ps.count_transitions(series(), dict(zip("ab", Line().ends, strict=True)))


@quiet
def scan():
    simulation = ps.Simulation(well_bridge(ps.DoubleWell()), ps.Guided(), dt=0.02)
    return ps.scan_duration(simulation, [1, 2, 4], 20, seed=0)


@quiet
def failed_mechanism():
    """The paths, and a mechanism whose candidates lack x."""
    simulation = ps.Simulation(planes.slanted(), ps.ExactGrid(), dt=0.005)
    paths, only_y = simulation.run(100, seed=0), planes.axes([[0.0, 1.0]], "y")
    return paths, ps.find_mechanism(simulation, paths, only_y, n_shots=4000, seed=0)


def released(name):
    return xr.load_dataset(DATA / f"{name}.nc")


class Dragging(ps.Method):
    """Moves one atom along a line. Its paths are labelled as true ones are, and cost nothing."""

    def __init__(self, atom, shift):
        self.atom, self.shift = atom, shift

    def sample(self, task, context):
        start = context.reaction.reactant.point.reshape(-1, 3)
        end = start.copy()
        end[self.atom] += self.shift
        return [ps.ReactivePath(np.linspace(start.ravel(), end.ravel(), 5)) for _ in task.paths]


@quiet
def ions_in_water():
    reaction, _ = molecules.ion_pair(*molecules.solvated_ions(1.6))
    return ps.Simulation(reaction, Dragging(1, (0.25, 0, 0)), dt=0.002, n_frames=5).run(2, seed=0)


@quiet
def adatom():
    molecules.ase_units()
    from ase.calculators.emt import EMT

    atoms = molecules.slab(EMT())
    reaction, _ = molecules.hop(ps.ASEPotential(atoms), atoms)
    return ps.Simulation(reaction, Dragging(-1, (2.5, 0, 0)), dt=0.5, n_frames=5).run(2, seed=0)


class Page(html.parser.HTMLParser):
    """What a browser would find in a report: its text, its tags, and its players."""

    def __init__(self, file):
        super().__init__()
        self.tags, self.players, self._texts, self._inside = [], [], [], None
        source = file.read_text("utf-8")
        self.feed(source.partition("</main>")[0])  # Plotly follows, and is slow to parse
        self.text = " ".join("".join(self._texts).split())
        answer = source.partition('<section id="answer">')[2].partition("</section>")[0]
        cells = r"<(?:dt|td|th|dd|dd class=\"value\")>([^<]*)"
        #: The numbers at its top: each a name and a value, or a row of a table.
        self.rows = [row for line in answer.splitlines() if (row := re.findall(cells, line))]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._inside = tag

    def handle_endtag(self, tag):
        self._inside = None
        self._texts.append(" ")

    def handle_data(self, data):
        if self._inside == "script":
            self.players.append(player := json.loads(data))
            numbers = np.frombuffer(base64.b64decode(player["positions"]), "<f4")
            player["positions"] = numbers.reshape(player["shape"])
        elif self._inside != "style":
            self._texts.append(data)


def page_of(result, directory, **options):
    return Page(ps.write_report(result, directory / "report.html", **options))

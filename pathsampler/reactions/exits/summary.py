"""What the runs of all the states add to a network's result, and what their checks find."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, markov, scipy, xr
from pathsampler.reactions import checks
from pathsampler.reactions.checks import network as of_a_network
from pathsampler.reactions.checks.rates import Withheld
from pathsampler.reactions.exits import balance
from pathsampler.reactions.exits.shares import Row, row_of
from pathsampler.reactions.grid import fit_error
from pathsampler.reactions.grid.solution import roughly
from pathsampler.reactions.method import Exits
from pathsampler.reactions.network import Network
from pathsampler.reactions.recrossing import Recrossed
from pathsampler.reactions.sampler import ReactiveSampler
from pathsampler.results import networks
from pathsampler.results.checks.base import Finding, Verdict, as_json, worst
from pathsampler.results.frames import labelled
from pathsampler.results.rates import rate_labels
from pathsampler.systems.space import AtomSpace, length_unit, space_of

#: A reaction's variables that a network has for each pair, or not at all.
BY_PAIR = frozenset(rate_labels("1"))
LABELS = {
    "exit_log_weight": ("log weight among the paths from its source", "1"),
    "source_label": ("number of the state that the path leaves", "1"),
    "target_label": ("number of the state that the path reaches", "1"),
    "path_source": ("the state that the path leaves", "1"),
    "path_target": ("the state that the path reaches", "1"),
    "n_transitions": ("sampled paths", "1"),
    "path_population": ("label of the path's population", "1"),
}


@attrs.frozen(slots=False, eq=False)
class Summary:
    network: Network
    exits: Exits
    samplers: Sequence[ReactiveSampler]
    paths: "xr.Dataset"

    @cached_property
    def runs(self) -> list["xr.Dataset"]:
        """Each state's paths, as the result of its own reaction."""
        own = self.paths.drop_dims([*networks.PAIR, "state"], errors="ignore")
        own = own.drop_vars([k for k, v in own.data_vars.items() if "path" not in v.dims])
        own = own.drop_vars("log_weight", errors="ignore").rename(exit_log_weight="log_weight")
        own = own.rename(path_population="population") if "path_population" in own else own
        runs = []
        for source, sampler in enumerate(self.samplers):
            run = own.isel(path=slice(source, None, len(self.samplers)))
            run = run.assign_attrs(seed=sampler.seed, block_size=sampler.block_size)
            numbers = {k: v for k, v in sampler.as_sampled(run).items() if not np.ndim(v)}
            runs.append(run.assign(numbers))
        return runs

    @cached_property
    def recrossings(self) -> list[Recrossed | None]:
        pairs = zip(self.samplers, self.runs, strict=True)
        measured = (xr.Dataset(attrs=k.method.measure(run, k.context)) for k, run in pairs)
        return [Recrossed.read(one) for one in measured]

    @cached_property
    def hasty(self) -> list[str]:
        """The states that are left before the heat of the arrival has gone."""
        named = zip(self.network.states.names, self.recrossings, strict=True)
        return [name for name, found in named if found and found.outlasts_the_states]

    @cached_property
    def rows(self) -> list[Row]:
        """A hasty state's run counts every passage. So that the two directions match, all do."""
        rows = []
        for run, found in zip(self.runs, self.recrossings, strict=True):
            if self.hasty and found:
                names = [k for k in BY_PAIR if "rate" in k and k in run]
                run = run.assign(run[names] / found.transmission)
            rows.append(row_of(run, len(self.runs)))
        return rows

    @cached_property
    def estimate(self) -> balance.Estimate:
        has_reverse_rates = any(row.reverse_rate > 0 for row in self.rows)
        if has_reverse_rates or self.samplers[0].context._dynamics.reversible:
            return balance.balanced(self.rows, self.network.states.names)
        return balance.as_measured(self.rows)

    @cached_property
    def table(self) -> "xr.Dataset":
        if self.exits.kinetics is not None:
            table = networks.table_of(self.exits.kinetics)
            return table[[k for k in table if not str(k).endswith("committor")]].reset_coords(
                drop=True
            )
        space, (rate, variants, _) = space_of(self.network.system), self.estimate
        labels, names = rate_labels(space.time_unit), ("mean_duration", "mean_duration_error")
        durations = {k: np.array([getattr(row, k) for row in self.rows]) for k in names}
        if fit_error.fitted_table(self.network):
            changes = fit_error.log_changes(self.network, roughly(self.network))
            variants, durations = fit_error.table_with_the_fits(rate, variants, durations, changes)
        variables = networks.table(self.network.states.names, rate, variants, space.time_unit)
        variables |= {k: (networks.PAIR, v, labelled(*labels[k])) for k, v in durations.items()}
        if not isinstance(space, AtomSpace):
            about = labelled("the state's point", length_unit(space))
            variables["state_position"] = ("state", "dof"), self.network.states.points, about
        return xr.Dataset(variables)

    def variables(self) -> dict[str, Any]:
        pair = self.paths["source_label"].values, self.paths["target_label"].values
        names, counts = self.table["state"].values, np.zeros((len(self.runs),) * 2, dtype=int)
        np.add.at(counts, pair, 1)
        found: dict[str, Any] = {str(k): v for k, v in self.table.variables.items() if k != "dof"}
        found |= {
            "n_transitions": (networks.PAIR, counts),
            "path_source": ("path", names[pair[0]]),
            "path_target": ("path", names[pair[1]]),
            "log_weight": ("path", self._log_weights(np.ravel_multi_index(pair, counts.shape))),
        }
        first = self.runs[0]
        for name in (str(k) for k, v in first.data_vars.items() if not v.ndim and k not in BY_PAIR):
            each = [run[name].values for run in self.runs]
            is_a_total = name in ("n_forces", "effective_sample_size")
            found[name] = np.sum(each) if is_a_total else ("source", np.array(each))
        return found

    def _log_weights(self, pair: np.ndarray) -> Array:
        """Each pair's add up to its frequency, so that all together stand for a long run too."""
        logs, rate = self.paths["exit_log_weight"].values.copy(), self.table["rate"].values
        population = markov.stationary(rate)
        # A state that no path reached has paths of its own all the same.
        frequency = np.where(population > 0, population, 1e-30)[:, None] * rate
        for k in np.unique(pair):
            total = frequency.flat[k] if frequency.flat[k] > 0 else 1e-300
            logs[pair == k] += np.log(total) - scipy.special.logsumexp(logs[pair == k])
        return logs

    def conclusion(self) -> checks.Concluded:
        found = list(self.exits.findings)
        if self.exits.kinetics is None:
            found += [*self.estimate.findings, *of_a_network.judge(self.table)]
            found += [of_a_network.left_while_hot(self.hasty)] if self.hasty else []
        for name, sampler, run in zip(
            self.network.states.names, self.samplers, self.runs, strict=True
        ):
            found += _of_one_run(name, sampler, run)
        return checks.Concluded(as_json(found), self.samplers[0].method.remedy)


def _of_one_run(name: str, sampler: ReactiveSampler, run: "xr.Dataset") -> Iterator[Finding]:
    """One row for the run, and one for each finding that has something to say."""
    with np.errstate(all="ignore"):
        run = run.assign_attrs(sampler.measure(run))
    run = run.assign_attrs(sampler.conclude(run))
    # Every state has a run of its own, so a network needs no reverse rate.
    moot = [] if (withheld := Withheld.read(run)) is None else list(withheld.findings())
    if (recrossed := Recrossed.read(run)) and recrossed.outlasts_the_states:
        moot += recrossed.findings()  # the network has its own words for that
    found = [one for one in checks.judge(run) if (one.verdict or one.advice) and one not in moot]
    worth, n = float(run["effective_sample_size"]), run.sizes["path"]
    verdict = worst(found) if found else Verdict.RELIABLE
    yield Finding(f"from {name}", f"{verdict}; {n} paths, worth {worth:.0f}")
    for one in found:
        advice = one.advice and f"For the paths from {name!r}: {one.advice}"
        yield attrs.evolve(one, topic=f"from {name}: {one.topic}", advice=advice)

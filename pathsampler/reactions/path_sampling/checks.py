"""Whether the chains have forgotten their first paths, and agree."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler.results.checks.base import Finding, Record, Verdict, fault

_FORGOTTEN = 4  # accepted moves. A path shares only its shooting point with the one before.


@attrs.frozen
class Mixed(Record):
    n_chains: int
    #: The transitions that the user gave, and the chains that began from hot runs.
    n_first_paths: int
    chains_heated: int
    #: How often one was given another's path, since its own barrier was far higher.
    chains_restarted: int = 0
    burn_in_moves: int = 0
    #: The rest is of the last round of those.
    move_acceptance: float = 0.0
    fewest_accepted: int = 0
    chains_r_hat: float = np.inf
    chains_agree: bool = False
    #: Whether each has settled, and yet they differ.
    chains_apart: bool = False
    moves_per_path: int = 1
    #: Whether the dynamics says that it is reversible.
    is_reversible: bool = True

    def findings(self) -> Iterator[Finding]:
        moves = f"{self.move_acceptance:.0%} accepted; {self.moves_per_path} lie between two paths"
        yield Finding("moves", moves)
        yield self._of_the_first_path()
        yield self._of_the_chains()
        yield self._of_other_channels()
        if not self.is_reversible:
            advice = "If the dynamics obeys detailed balance, say so with reversible = True."
            yield Finding("detailed balance", "taken on trust", Verdict.UNCHECKED, advice)

    def _of_the_first_path(self) -> Finding:
        if self.fewest_accepted >= _FORGOTTEN:
            return Finding("first path", f"forgotten, in {self.burn_in_moves} moves")
        advice = (
            f"A chain accepted only {self.fewest_accepted} moves in its last round, so it may "
            "still hold frames of the first path. Raise max_moves; or widen the regions, so that "
            "more of a path lies on the barrier."
        )
        return fault("first path", advice, "not forgotten")

    def _of_the_chains(self) -> Finding:
        figures = f"({self.n_chains} chains; R-hat {self.chains_r_hat:.2f})"
        if self.chains_agree:
            return Finding("chains", f"agree {figures}")
        advice = (
            "The chains keep to different channels, so the share of each is that of the chains, "
            "and not the true one. Shooting weighs channels: give it the coordinate that "
            "find_mechanism finds from these paths."
            if self.chains_apart
            else f"The chains still differ, or drift, after {self.burn_in_moves} moves each. Raise "
            "max_moves. If paths wait in a well, make that a part of a region."
        )
        return fault("chains", advice, f"disagree {figures}")

    def _of_other_channels(self) -> Finding:
        topic, restarts = "other channels", self.chains_restarted
        if self.chains_heated:
            left = f"; {restarts} that lay far too high took another's path" * bool(restarts)
            return Finding(topic, f"{self.chains_heated} of the chains began from hot runs{left}")
        if self.n_first_paths > 1:
            return Finding(topic, f"only those of the {self.n_first_paths} first paths")
        advice = (
            "Every chain descends from one path, and a chain seldom changes its channel. Give "
            "PathSampling several first paths, from independent runs."
        )
        return Finding(topic, "not searched for", Verdict.UNCHECKED, advice)

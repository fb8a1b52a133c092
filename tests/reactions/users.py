"""Methods that a user wrote: the tutorial's, and one that adds a stage to it."""

import ast
from pathlib import Path

import numpy as np

import pathsampler as ps

TUTORIAL = Path(__file__).parents[2] / "tutorials" / "13_your_method.py"


def from_the_tutorial(name):
    """Only that class is run, and it sees nothing but ``np`` and ``ps``."""
    script = ast.parse(TUTORIAL.read_text("utf-8"))
    script.body = [node for node in script.body if getattr(node, "name", None) == name]
    namespace = {"__name__": "a_script", "np": np, "ps": ps}
    exec(compile(script, TUTORIAL, "exec"), namespace)
    return namespace[name]


Waiting = from_the_tutorial("Waiting")


class Staged(Waiting):
    def stages(self, context):
        return [ps.Stage("relaxing", 3, self.relax)]

    def relax(self, task, context):
        state = task.start(np.tile(context.reaction.reactant.point, (20, 1)))
        return {"position": task.advance(state, 50)[1][-1]}

    def summarize(self, paths, context):
        x = np.concatenate([part["position"] for part in context.stages["relaxing"]])
        return super().summarize(paths, context) | {"well_width": x.std()}

"""The code for an experiment."""

from ..._writing.calls import literal
from .analysis import Experiment


def code(shown: Experiment) -> str:
    options = ", ".join(
        f"{name}={literal(value)}" for name, value in shown.scenario.options.items()
    )
    return (
        "from functools import partial\nimport spatialeig as se\n\nscenario = "
        f"partial(se.{shown.scenario.function}, {options})\nresults = "
        f"se.simulate.run({{'lab': scenario}}, runs={shown.runs}, "
        f"truth={{'lab': {shown.effect!r}}})"
    )

"""What the recommended mix is best at. A new objective is a module here, and a line below."""

from collections.abc import Callable, Mapping

from qgpipe.design.objectives.mean import lowest_mean
from qgpipe.design.screening import Objective

# Each takes the horizon and the deadline.
OBJECTIVES: Mapping[str, Callable[[float, float | None], Objective]] = {"mean": lowest_mean}

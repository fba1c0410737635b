"""The plots. Each takes a dataset and returns a matplotlib figure."""

from collections import ChainMap

from qgpipe.present.figures import FIGURE_KINDS
from qgpipe.present.plots import curves, portfolios, studies

_FUNCTIONS = ChainMap(*map(vars, (curves, portfolios, studies)))
PLOTS = {kind: _FUNCTIONS[f"plot_{kind}"] for kind in FIGURE_KINDS}

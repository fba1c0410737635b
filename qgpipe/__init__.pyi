from .design.portfolios.selection import portfolio as portfolio
from .design.restarts import restarts as restarts
from .errors import InputError as InputError
from .instances.generators import generate as generate
from .instances.reading import read_square as read_square
from .instances.square import Square as Square
from .instances.writing import write_square as write_square
from .packaged import SNAKEFILE as SNAKEFILE
from .present.notebook import plan as plan
from .present.plans import write_plan as write_plan
from .present.plots.curves import plot_profile as plot_profile
from .present.plots.curves import plot_restarts as plot_restarts
from .present.plots.curves import plot_tails as plot_tails
from .present.plots.portfolios import plot_cores as plot_cores
from .present.plots.portfolios import plot_frontier as plot_frontier
from .present.plots.portfolios import plot_horizons as plot_horizons
from .present.plots.portfolios import plot_plan as plot_plan
from .running.race import race as race
from .running.sample import sample as sample
from .running.solve import Result as Result
from .running.solve import solve as solve
from .statistics.distributions import distributions as distributions
from .study.launch import init as init
from .study.launch import run as run
from .tables.reading import read_runs as read_runs
from .tables.writing import write_runs as write_runs

__version__: str

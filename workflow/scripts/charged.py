from qgpipe.datasets.experiments import TIMING, start_cost
from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.design.portfolios import portfolio
from qgpipe.design.restarts import restarts
from qgpipe.study.jobs.aggregating import runs_of_cell
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    runs = runs_of_cell(load(job.input["runs"], RUNS), job.settings["cell"])
    start = start_cost(load(job.input["timing"], TIMING))
    save(portfolio(runs, overhead=start, **job.settings["portfolios"]), job.output["portfolios"])
    save(restarts(runs, overhead=start, **job.settings["restarts"]), job.output["restarts"])

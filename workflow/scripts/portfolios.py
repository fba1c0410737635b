from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.design.portfolios import portfolio
from qgpipe.study.jobs.aggregating import runs_of_cell
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    runs = runs_of_cell(load(job.input["runs"], RUNS), job.settings["cell"])
    save(portfolio(runs, **job.settings["options"]), job.output["portfolios"])

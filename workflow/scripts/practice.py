from qgpipe.datasets.analyses import PORTFOLIOS, RESTARTS
from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.aggregating import runs_of_cell
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.practice import check_predictions

with current_job() as job:
    practice = check_predictions(
        [source.load() for source in job.details["sources"]],
        runs_of_cell(load(job.input["runs"], RUNS), job.settings["cell"]),
        load(job.input["portfolios"], PORTFOLIOS),
        load(job.input["restarts"], RESTARTS),
        job.settings,
        job.threads,
    )
    save(practice, job.output["practice"])

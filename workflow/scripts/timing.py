from qgpipe.datasets.storage import save
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.timing import time_runs

with current_job() as job:
    save(time_runs(job.details["sources"][0].load(), job.settings), job.output["timing"])

from qgpipe.datasets.samples import INSTANCES
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.timing import time_runs

with current_job() as job:
    save(time_runs(load(job.input["instances"][0], INSTANCES), job.settings), job.output["timing"])

from qgpipe.datasets.storage import save
from qgpipe.study.jobs.generating import make_instances
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    save(make_instances(job.settings, job.threads), job.output["instances"])

from qgpipe.datasets.instances import INSTANCES
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.sampling import sample_chunk

with current_job() as job:
    instances = next((load(path, INSTANCES) for path in job.input["instances"]), None)
    save(sample_chunk(instances, job.settings, job.threads, job.log), job.output["chunk"])

from qgpipe.datasets.samples import INSTANCES
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.chunk_sampling import sample_chunk
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    instances = next((load(path, INSTANCES) for path in job.input["instances"]), None)
    save(sample_chunk(instances, job.settings, job.threads), job.output["chunk"])

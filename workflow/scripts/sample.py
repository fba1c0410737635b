from qgpipe.study.jobs.chunk_sampling import sample_chunk
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    sample_chunk(job.details["chunk"], job.threads)

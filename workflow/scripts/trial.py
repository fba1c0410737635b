from qgpipe.study.jobs.chunk_sampling import try_solver
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    job.tell(*try_solver(job.details["chunk"]))

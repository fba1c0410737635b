from qgpipe.files import write_text
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.reporting import report

with current_job() as job:
    page, summary = report(job.input, job.settings | job.details)
    write_text(job.output["page"], page)
    write_text(job.output["summary"], summary)

from qgpipe.datasets.storage import load
from qgpipe.present.plots.style import save_figure
from qgpipe.study.jobs.drawing import draw
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    figure = draw(load(job.input["dataset"]), job.settings)
    for path in job.output.values():
        save_figure(figure, path)
        figure.set_layout_engine("none")  # laid out once is enough, and saves a drawing

import math

from qgpipe.study.targets import (
    compares_instances,
    first_cell,
    overhead_cells,
    portfolio_cells,
    race_cells,
    restart_cells,
    validation_cells,
)
from qgpipe.study.startup import frozen_study_variable, load_study

# The checked config, and what it says about the jobs: see qgpipe/study/study.py.
study = load_study(workflow, config, logger)


pathvars:
    results=str(study.output),
    logs="<results>/logs",
    benchmarks="<results>/benchmarks",


envvars:
    frozen_study_variable(workflow),


report: "workflow/report/study.rst"


wildcard_constraints:
    cell="[^/]+",
    processors="[0-9]+",


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/portfolio.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/report.smk"


rule all:
    """Every stage; and the claims and the report, unless `only` picks some experiments."""
    default_target: True
    input:
        rules.instances.input,
        rules.sample.input,
        rules.aggregate.input,
        rules.portfolio.input,
        rules.figures.input,
        [] if study.config.only else [rules.claims.input, rules.report.input],

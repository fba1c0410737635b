DESIGN_MEMORY = analysis_memory(bytes_per_run=80, besides=500)


def sources_of(experiment, cell=None):
    """The instances of a grid cell, by default of the first."""
    return study.sampled[experiment].sources_of(cell or first_cell(study.experiments[experiment]))


def timing_if_needed(wildcards):
    has_overhead = wildcards.cell in overhead_cells(study.experiments[wildcards.experiment])
    return [rules.time_runs.output.timing] if has_overhead else []


rule design_portfolios:
    """Every mix and the efficient set, for each processor count."""
    input:
        runs=RUNS,
        guard=REDO_IF_UNRECORDED,
    output:
        portfolios="<results>/portfolios/{experiment}/{cell}.nc",
    log:
        "<logs>/portfolios/{experiment}/{cell}.log",
    benchmark:
        "<benchmarks>/portfolios/{experiment}/{cell}.tsv"
    resources:
        mem_mb=DESIGN_MEMORY,
        runtime=ANALYSIS_TIME,
    params:
        options=lambda w: study.portfolio_options(w.experiment),
        runs_key=runs_key,
        code=code_of("portfolios"),
    script:
        "../scripts/portfolios.py"


rule design_restarts:
    """The expected cost of each restart cutoff and schedule."""
    input:
        runs=RUNS,
        guard=REDO_IF_UNRECORDED,
    output:
        restarts="<results>/restarts/{experiment}/{cell}.nc",
    log:
        "<logs>/restarts/{experiment}/{cell}.log",
    benchmark:
        "<benchmarks>/restarts/{experiment}/{cell}.tsv"
    resources:
        mem_mb=DESIGN_MEMORY,
        runtime=ANALYSIS_TIME,
    params:
        options=lambda w: study.options(w.experiment),
        runs_key=runs_key,
        code=code_of("restarts"),
    script:
        "../scripts/restarts.py"


rule time_runs:
    """Measure how well backtracks predict seconds."""
    input:
        instances=lambda w: stored_sets(sources_of(w.experiment)),
        guard=REDO_IF_UNRECORDED,
    output:
        timing="<results>/timing/{experiment}.nc",
    log:
        "<logs>/timing/{experiment}.log",
    benchmark:
        "<benchmarks>/timing/{experiment}.tsv"
    resources:
        mem_mb=memory(),
        runtime=runtime(),
    params:
        settings=lambda w: study.search_settings(
            w.experiment, first_cell(study.experiments[w.experiment])
        ),
        searches=lambda w: study.sampled[w.experiment].search_versions(),
        sources=untracked(lambda w: sources_of(w.experiment)),
        code=code_of("timing"),
    script:
        "../scripts/timing.py"


rule charge_starts:
    """The portfolios and restarts again, with the measured overhead of each start."""
    input:
        runs=RUNS,
        timing=rules.time_runs.output.timing,
        guard=REDO_IF_UNRECORDED,
    output:
        portfolios="<results>/charged/{experiment}/{cell}_portfolios.nc",
        restarts="<results>/charged/{experiment}/{cell}_restarts.nc",
    log:
        "<logs>/charged/{experiment}/{cell}.log",
    benchmark:
        "<benchmarks>/charged/{experiment}/{cell}.tsv"
    resources:
        mem_mb=DESIGN_MEMORY,
        runtime=ANALYSIS_TIME,
    params:
        portfolio_options=lambda w: study.portfolio_options(w.experiment),
        restart_options=lambda w: study.options(w.experiment),
        runs_key=runs_key,
        code=code_of("with_overhead"),
    script:
        "../scripts/with_overhead.py"


rule design_plan:
    """The one best thing to do with so many processors, also as a file for `qgpipe race`."""
    input:
        runs=RUNS,
        timing=timing_if_needed,
        guard=REDO_IF_UNRECORDED,
    output:
        plan="<results>/plans/{experiment}/{cell}_{processors}.nc",
        file="<results>/plans/{experiment}/{cell}_{processors}.yaml",
    log:
        "<logs>/plans/{experiment}/{cell}_{processors}.log",
    benchmark:
        "<benchmarks>/plans/{experiment}/{cell}_{processors}.tsv"
    resources:
        mem_mb=DESIGN_MEMORY,
        runtime=ANALYSIS_TIME,
    params:
        options=lambda w: study.plan_options(w.experiment, w.processors),
        solvers=lambda w: study.declared_solvers(w.experiment),
        runs_key=runs_key,
        code=code_of("plan"),
    script:
        "../scripts/plan.py"


rule race_plan:
    """Really race the plan and the best single algorithm, on the clock."""
    input:
        instances=lambda w: stored_sets(sources_of(w.experiment, w.cell)),
        runs=RUNS,
        plan=rules.design_plan.output.plan,
        guard=REDO_IF_UNRECORDED,
    output:
        races="<results>/races/{experiment}/{cell}_{processors}.nc",
    log:
        "<logs>/races/{experiment}/{cell}_{processors}.log",
    benchmark:
        "<benchmarks>/races/{experiment}/{cell}_{processors}.tsv"
    threads: lambda w: math.ceil(int(w.processors) * cores_per_cpu())
    resources:
        mem_mb=memory(lambda w: 500, lambda w: study.sampled[w.experiment].megabytes),
        runtime=runtime(lambda w: study.race_seconds(w.experiment, w.processors)),
    params:
        options=lambda w: study.plan_options(w.experiment, w.processors),
        trials=lambda w: study.experiments[w.experiment].trials,
        sources=untracked(lambda w: sources_of(w.experiment, w.cell)),
        algorithms=untracked(lambda w: study.config.algorithms(study.experiments[w.experiment])),
        cpus=lambda w, threads: cpus_among(threads, cores_per_cpu()),
        runs_key=runs_key,
        code=code_of("races"),
    script:
        "../scripts/races.py"


rule run_trials:
    """Validate the recommended mixes and schedules by really running them, on fresh seeds."""
    input:
        instances=lambda w: stored_sets(sources_of(w.experiment, w.cell)),
        runs=RUNS,
        portfolios=rules.design_portfolios.output.portfolios,
        restarts=rules.design_restarts.output.restarts,
        guard=REDO_IF_UNRECORDED,
    output:
        practice="<results>/practice/{experiment}/{cell}.nc",
    log:
        "<logs>/practice/{experiment}/{cell}.log",
    benchmark:
        "<benchmarks>/practice/{experiment}/{cell}.tsv"
    threads: 4
    resources:
        mem_mb=DESIGN_MEMORY,
        runtime=runtime(lambda w: study.validation_seconds(w.experiment, w.cell)),
    params:
        settings=lambda w: study.search_settings(w.experiment, w.cell),
        trials=lambda w: study.experiments[w.experiment].trials,
        searches=lambda w: study.sampled[w.experiment].search_versions(),
        sources=untracked(lambda w: sources_of(w.experiment, w.cell)),
        runs_key=runs_key,
        code=code_of("validation"),
    script:
        "../scripts/validation.py"


PORTFOLIOS = for_each(rules.design_portfolios.output, study.cells(portfolio_cells))
RESTARTS = for_each(rules.design_restarts.output, study.cells(restart_cells))
WITH_OVERHEAD = for_each(rules.charge_starts.output, study.cells(overhead_cells))
PLANS = for_each(rules.design_plan.output.plan, study.plans(portfolio_cells))
PLAN_FILES = for_each(rules.design_plan.output.file, study.plans(portfolio_cells))
RACES = for_each(rules.race_plan.output, study.plans(race_cells))
VALIDATIONS = for_each(rules.run_trials.output, study.cells(validation_cells))


rule portfolio:
    """Stage 4: portfolios, restarts and plans, predicted and tried."""
    input:
        PORTFOLIOS,
        RESTARTS,
        WITH_OVERHEAD,
        PLANS,
        PLAN_FILES,
        VALIDATIONS,
        RACES,

rule design_portfolios:
    """Every mix and the efficient set, for each processor count."""
    input:
        runs=RUNS,
    output:
        portfolios=f"{RESULTS}/portfolios/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/portfolios/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/portfolios/{{experiment}}/{{cell}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        settings=settings(lambda w: study.portfolio_settings(w.experiment, w.cell)),
        files=files,
    shell:
        run_script("portfolios")


rule design_restarts:
    """The expected cost of each restart cutoff and schedule."""
    input:
        runs=RUNS,
    output:
        restarts=f"{RESULTS}/restarts/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/restarts/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/restarts/{{experiment}}/{{cell}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        settings=settings(lambda w: study.restart_settings(w.experiment, w.cell)),
        files=files,
    shell:
        run_script("restarts")


rule run_trials:
    """Really run the recommended mixes and schedules, on fresh seeds."""
    input:
        instances=lambda w: instance_files(study.sets_of_cell(w.experiment, w.cell)),
        runs=RUNS,
        portfolios=rules.design_portfolios.output.portfolios,
        restarts=rules.design_restarts.output.restarts,
    output:
        practice=f"{RESULTS}/practice/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/practice/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/practice/{{experiment}}/{{cell}}.tsv"
    threads: 4
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.practice_seconds(w.experiment) / 4),
    params:
        settings=settings(lambda w: study.practice_settings(w.experiment, w.cell)),
        files=files,
    shell:
        run_script("practice")


rule time_runs:
    """Measure how well backtracks predict seconds."""
    input:
        instances=lambda w: instance_files(
            study.sets_of_cell(w.experiment, first_cell(study.experiments[w.experiment]))
        ),
    output:
        timing=f"{RESULTS}/timing/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/timing/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/timing/{{experiment}}.tsv"
    resources:
        mem_mb=memory(),
        runtime=runtime(),
    params:
        settings=settings(lambda w: study.timing_settings(w.experiment)),
        files=files,
    shell:
        run_script("timing")


PORTFOLIOS = expand(rules.design_portfolios.output.portfolios, zip, **study.cells(portfolio_cells))
RESTARTS = expand(rules.design_restarts.output.restarts, zip, **study.cells(restart_cells))
PRACTICE = expand(rules.run_trials.output.practice, zip, **study.cells(practice_cells))


rule portfolio:
    """Stage 4: portfolios and restarts, predicted and tried."""
    input:
        PORTFOLIOS,
        RESTARTS,
        PRACTICE,

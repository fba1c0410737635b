rule aggregate_cells:
    """Cost distributions, dominance, medians and outcomes for each cell of an experiment."""
    input:
        runs=RUNS,
        records=RECORDS,
    output:
        distributions=f"{RESULTS}/distributions/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/distributions/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/distributions/{{experiment}}.tsv"
    resources:
        mem_mb=memory(lambda w: study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        **job(study.distributions),
    shell:
        "{params.command} {log:q}"


rule aggregate_instances:
    """The same for each instance on its own, since the paper's Figures 4 to 7 show only one."""
    input:
        runs=RUNS,
        records=RECORDS,
    output:
        distributions=f"{RESULTS}/per-instance/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/per-instance/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/per-instance/{{experiment}}.tsv"
    resources:
        mem_mb=memory(lambda w: study.memory_mb(w.experiment, bytes_per_run=30)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        **job(study.per_instance),
    shell:
        "{params.command} {log:q}"


rule aggregate:
    """Stage 3: the cost distributions of every experiment."""
    input:
        expand(rules.aggregate_cells.output.distributions, experiment=list(study.experiments)),
        expand(
            rules.aggregate_instances.output.distributions, experiment=study.judged_per_instance()
        ),

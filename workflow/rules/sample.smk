SAMPLE_STEP = SharedStep("sample", lambda w: chunk(w).settings)


rule sample_chunk:
    """Run one algorithm on one set of instances, for a stretch of its runs."""
    input:
        instances=lambda w: instance_files(chunk(w).sample.stored_sets),
    output:
        chunk=f"{RESULTS}/samples/{{sample}}/{{start}}-{{stop}}.nc",
    log:
        f"{RESULTS}/logs/samples/{{sample}}/{{start}}-{{stop}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/samples/{{sample}}/{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        # Snakemake would redo these, ancient() or not, when it makes their instances again.
        sample=all_but(study.sampling.chunks_without_instances()),
    threads: lambda w: chunk(w).threads
    resources:
        mem_mb=memory(lambda w: chunk(w).megabytes, lambda w: chunk(w).thread_megabytes),
        runtime=runtime(lambda w: chunk(w).seconds),
    params:
        command=SAMPLE_STEP.command,
    shell:
        "{params.command} {log:q}"


GATHER_STEP = Step(
    study,
    "gather",
    "runs/{experiment}",
    lambda w: study.sampling.gather_settings(study.experiments[w.experiment]),
)


rule gather_runs:
    """Join an experiment's chunks into its runs dataset."""
    input:
        chunks=lambda w: chunk_files(study.experiments[w.experiment]),
        plan=GATHER_STEP.plan,
    output:
        runs=f"{RESULTS}/runs/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/runs/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/runs/{{experiment}}.tsv"
    wildcard_constraints:
        experiment=any_of(study.sampled),
    resources:
        mem_mb=memory(lambda w: study.memory_mb(w.experiment, bytes_per_run=30)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        command=GATHER_STEP.command,
        digest=GATHER_STEP.digest,
    shell:
        "{params.command} {log:q}"


IMPORT_RUNS_STEP = Step(
    study, "import_runs", "runs/{experiment}", lambda w: study.table_settings(w.experiment)
)


rule import_runs:
    """Read the user's table of runs in place of sampling."""
    input:
        # Its content is in the settings; its date says nothing.
        table=lambda w: ancient(study.table_files(w.experiment)),
        plan=IMPORT_RUNS_STEP.plan,
    output:
        runs=f"{RESULTS}/runs/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/runs/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/runs/{{experiment}}.tsv"
    wildcard_constraints:
        experiment=any_of(study.tables),
    localrule: True
    params:
        command=IMPORT_RUNS_STEP.command,
        digest=IMPORT_RUNS_STEP.digest,
    shell:
        "{params.command} {log:q}"


RUNS = f"{RESULTS}/runs/{{experiment}}.nc"


rule sample:
    """Stage 2: the runs of every experiment."""
    input:
        expand(RUNS, experiment=list(study.experiments)),
        # Named here too, so that a deleted chunk is drawn again.
        lambda _: [path for each in study.chosen for path in chunk_files(each)],

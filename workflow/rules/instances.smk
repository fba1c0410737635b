def instance_set(wildcards):
    return study.sampling.instance_set(wildcards.instances)


INSTANCES_STEP = SharedStep("instances", lambda w: instance_set(w).settings)


rule make_instances:
    """Generate the squares of one order, or read one of the user's."""
    output:
        instances=f"{RESULTS}/instances/{{instances}}.nc",
    log:
        f"{RESULTS}/logs/instances/{{instances}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/instances/{{instances}}.tsv"
    resources:
        mem_mb=memory(lambda w: instance_set(w).megabytes),
        runtime=runtime(lambda w: instance_set(w).seconds),
    params:
        command=INSTANCES_STEP.command,
    shell:
        "{params.command} {log:q}"


def instance_files(sets):
    # A set's name is a hash of all that it depends on, so the file's date says nothing.
    names = [each.name for each in sets]
    return ancient(expand(rules.make_instances.output.instances, instances=names))


rule instances:
    """Stage 1: the instances of every experiment."""
    input:
        [instance_files(study.sampling.stored_sets(each)) for each in study.chosen],

def instance_set(wildcards):
    return study.sampling.instance_set(wildcards.instances)


def instance_files(sets):
    # A set's name is a hash of all that it depends on, so the file's date says nothing.
    names = [each.name for each in sets]
    return ancient(expand(rules.make_instances.output.instances, instances=names))


def chunk(wildcards):
    return study.sampling.chunk(wildcards.sample, int(wildcards.start), int(wildcards.stop))


def chunk_files(experiment):
    chunks = [chunk for _, chunk in study.sampling.chunks(experiment)]
    return expand(
        rules.sample_chunk.output.chunk,
        zip,
        sample=[chunk.sample.name for chunk in chunks],
        start=[chunk.start for chunk in chunks],
        stop=[chunk.stop for chunk in chunks],
    )


def source_file(figure):
    return expand(SOURCES[figure.source], experiment=figure.experiment, cell=figure.cell)[0]

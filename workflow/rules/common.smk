def stored_sets(sources):
    # A set's name is a hash of all that it depends on, so the file's date says nothing.
    return ancient(sorted({str(each.stored_set) for each in sources if each.stored_set}))


def instances_of_cell(experiment, cell):
    return stored_sets(study.sampled[experiment].sources_of(cell))


def source_file(figure):
    return expand(SOURCES[figure.source], experiment=figure.experiment, cell=figure.cell)[0]

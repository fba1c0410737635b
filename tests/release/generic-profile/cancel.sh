#!/bin/sh
# Snakemake takes one program to cancel jobs, without arguments of its own.
exec "$QGPIPE_PYTHON" -m qgpipe.study.queues cancel "$@"

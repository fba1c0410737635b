"""`python -m qgpipe.study.jobs SCRIPT LOG`: start a rule's script quickly, and ready to stop."""

import gc
import os
import runpy
import signal
import sys

# Python would act on Ctrl-C only once the compiler or HDF5 returns. Files are written whole or
# not at all, so a job may as well die at once.
if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

# Looking for garbage among the imports takes a third of a short job's time.
gc.set_threshold(1_000_000)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
# Its files are closed, and taking the interpreter down in order would only take time.
sys.stdout.flush()
os._exit(0)

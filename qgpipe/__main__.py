from qgpipe.cli.entry import start

start()

from qgpipe.cli.main import main

main()

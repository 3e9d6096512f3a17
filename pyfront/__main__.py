import gc

from pyfront.cli.main import main

status = main()
gc.freeze()  # or Python looks through every library's objects for garbage as it exits
raise SystemExit(status)

import gc

from pyfront.cli.step_client import served

status = served()
if status is None:
    from pyfront.cli.main import main

    status = main()
gc.freeze()  # or Python looks through every library's objects for garbage as it exits
raise SystemExit(status)

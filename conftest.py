import os

os.environ["MULTICARRIER_QUIET"] = "1"  # a slow moment must not add a line of progress to a notebook's output

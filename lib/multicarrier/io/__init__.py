"""Read users' files and write results."""

import sys

from multicarrier.series import stamps

sys.modules[f"{__name__}.stamps"] = stamps  # its former name

"""Read users' files and write results."""

import sys

from multicarrier.model.series import stamps

sys.modules[f"{__name__}.stamps"] = stamps  # its former name

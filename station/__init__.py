"""Plans, the sequencer, stored runs, the analysis pipeline, the command line and the console."""

from station._siblings import require_own_packages

__version__ = "0.1.0"
__all__ = ["__version__"]

require_own_packages()

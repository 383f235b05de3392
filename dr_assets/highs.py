"""What the two optimisers share. Importing this module does not import Pyomo."""

import threading

PYOMO = threading.Lock()
"""Pyomo keeps state for the whole process, and takes over its output while HiGHS runs."""

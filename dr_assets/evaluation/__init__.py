"""Error and interval metrics, and the choice of a champion."""

"""The project file as validated settings, and the project folder's paths."""

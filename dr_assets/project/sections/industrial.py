"""Settings of the industrial potential."""

from dr_assets.project.sections.base import Section


class Industrial(Section):
    """Industrial potential."""

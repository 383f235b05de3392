"""Settings of the aggregator cold start."""

from dr_assets.project.sections.base import Section


class Aggregator(Section):
    """Aggregator cold start."""

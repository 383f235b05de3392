"""Demand-response analytics: from smart-meter exports to the bid."""

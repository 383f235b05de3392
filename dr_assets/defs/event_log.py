"""Every project's dagster.yaml names the event log by this path."""

from dr_assets.defs.internals import EventLog as EventLog

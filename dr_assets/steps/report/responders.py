"""Finding the customers whose response has faded."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.settlement.fading import faded


@step("report", writes=("faded_responders",), reads=("settlements", "events"))
def find_faded_responders(ctx: Context) -> None:
    """Sets each customer's latest settlements against its earlier ones."""
    key = ["event_id", "tariff_group"]
    rows = ctx.read(
        "settlements",
        columns=[*key, "meter_id", "hours", "reduction_kwh"],
        where=[("is_champion", "==", True), ("hours", ">", 0)],
    ).dropna()
    if len(rows):
        events = ctx.read("events", columns=[*key, "start"], where=[("direction", "==", "decrease")])
        ctx.write(
            "faded_responders", faded(rows.assign(kw=rows["reduction_kwh"] / rows["hours"]).merge(events))
        )

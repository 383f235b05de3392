"""Which of a programme's meters the models may use, and how far each group's readings reach."""

from dr_assets.meters import plausibility
from dr_assets.meters.quality import assess, conflicts_warning
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results


def judge_meters(programme: Programme, out: Results) -> None:
    """Write `meter_quality`, `meters` and `coverage`."""
    assessed = assess(
        programme.read("customers"), programme.read("cleaning_counts"), programme.settings.cleaning
    )
    read = assessed[assessed["start"].notna()]
    out.write("meter_quality", assessed)
    out.write("meters", read)
    members = programme.read("enrolments", columns=["meter_id", "tariff_group"]).merge(
        read[["meter_id", "start", "end"]]
    )
    out.write("coverage", members.groupby("tariff_group", as_index=False).agg({"start": "min", "end": "max"}))
    conflicts = int(assessed["conflicts"].sum())
    out.check("no_conflicts", conflicts_warning(conflicts, programme.settings.cleaning))
    for name, doubt in plausibility.implausible(assessed).items():
        out.check(name, doubt)
    left_out = assessed.loc[assessed["listed"], "reason"].value_counts()
    if len(left_out):
        out.note(
            "Left out of the models: " + "; ".join(f"{n:,} with {why}" for why, n in left_out.items()) + "."
        )

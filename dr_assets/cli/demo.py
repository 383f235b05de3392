"""`dr demo`."""

import argparse
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dr_assets.cli.bid import headline
from dr_assets.cli.run import bring_up_to_date, say
from dr_assets.project.folder import Folder

if TYPE_CHECKING:
    from dr_assets.demo.utility import Utility


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="dr-demo", metavar="DIR", help="where to put it (default: dr-demo)"
    )


def run(args: argparse.Namespace) -> int:
    from dr_assets.demo.files import write_demo

    folder = Folder.at(args.folder)
    say(f"Writing a simulated utility to {folder.root}")
    utility = write_demo(folder.root)
    bring_up_to_date(str(folder.root), ["settlement"])
    close_past_months(folder)
    bring_up_to_date(str(folder.root))
    say("\n".join(summary(folder, utility)))
    return 0


def close_past_months(folder: Folder) -> None:
    """All but the month that is still running."""
    from dr_assets.api.closing import close_month
    from dr_assets.pipeline.project import Project

    project = Project(folder.root)
    accounts = project.read("monthly_accounts").sort_values("month").iloc[:-1]
    for month in accounts.loc[~accounts["closed"], "month"]:
        say(f"Closing {month}.")
        close_month(project, month, False, say)


def summary(folder: Folder, utility: "Utility") -> list[str]:
    from dr_assets.api import query
    from dr_assets.evaluation import metrics

    def rows(sql: str) -> Any:
        return query(folder.root, sql)

    meters = rows(
        "SELECT count(*) AS meters, sum(included::INT) AS used, sum(measured) AS readings FROM meter_quality"
    ).iloc[0]
    profiles = rows("FROM profiles ORDER BY profile")["profile_name"]
    lines = [
        "",
        "Results. Every figure is simulated.",
        f"  Meters       {meters['used']:,.0f} of {meters['meters']:,.0f} usable, "
        f"with {meters['readings']:,.0f} readings",
        f"  Profiles     {'; '.join(profiles)}",
    ]
    effects = rows(
        "FROM price_effects WHERE profile = 'all' AND price_band = 'high' ORDER BY effect_pct DESC"
    )
    for title, row in zip(["Peak prices", *[""] * len(effects)], effects.itertuples(), strict=False):
        planted = utility.planted_effect_pct(row.tariff_group, "high")
        lines.append(
            f"  {title:12} {row.tariff_group}: load {row.effect_pct:+.1f}% "
            f"({row.ci_low_pct:+.1f} to {row.ci_high_pct:+.1f}); planted {planted:+.1f}%"
        )
    for title, level, sql in (
        ("Households", 90, "measured_kw, q50_kw, q05_kw, q95_kw FROM capacity_backtest WHERE is_champion"),
        ("Industry", 95, "measured_kw, mean_kw, low_kw, high_kw FROM industrial_potential WHERE is_champion"),
        (
            "Daily demand",
            90,
            "actual_kwh, forecast_kwh, q05_kwh, q95_kwh FROM demand_forecasts "
            "WHERE is_champion AND segment = 'total'",
        ),
    ):
        actual, forecast, low, high = rows(f"SELECT {sql}").dropna().to_numpy().T
        lines.append(
            f"  {title:12} day-ahead error {metrics.wape_pct(actual, forecast):.1f}%; "
            f"the {level}% interval held "
            f"{metrics.coverage_pct(actual, low, high):.0f}% of {len(actual):,} outcomes"
        )
    books = rows(
        "SELECT min(month) AS since, sum(revenue) AS revenue, sum(paid_to_customers) AS paid, "
        "sum(margin) AS margin, sum(closed::INT) AS closed FROM monthly_accounts"
    ).iloc[0]
    lines.append(
        f"  {'Accounts':12} since {books['since']}: {books['revenue']:,.2f} GBP of revenue less "
        f"{books['paid']:,.2f} paid to customers leaves {books['margin']:,.2f}; "
        f"{books['closed']:.0f} months are closed"
    )
    for bid in rows("FROM next_bid").itertuples():
        lines += ["", *headline(bid)]
    for part in rows("FROM next_bid_breakdown WHERE level = 'sector'").itertuples():
        lines.append(
            f"  {part.name.capitalize():20}{part.mean_kw:,.1f} kW expected from {part.meters} meters"
        )
    best = rows("FROM customer_response WHERE sector = 'residential' ORDER BY mean_kw DESC").at[0, "meter_id"]
    here = "" if folder.root == Path.cwd() else f" -C {shlex.quote(str(folder.root))}"
    dr = "dr" if shutil.which("dr") else os.path.relpath(sys.argv[0])
    return [
        *lines,
        "",
        f"Look around: {dr} ui{here}",
        f'             {dr} sql{here} "FROM price_effects"',
        f"             {dr} statement{here} {best}",
        f"Report:      {folder.report}",
    ]

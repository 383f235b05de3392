"""The docs' commands, queries, settings and links work."""

import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from dr_assets import query
from dr_assets.cli.demo import close_past_months
from dr_assets.cli.main import build_parser, main
from dr_assets.demo.utility import LEAD_DAYS
from dr_assets.project.folder import Folder
from dr_assets.project.settings import Settings
from dr_assets_tests.conftest import SMALL_DEMO
from dr_assets_tests.support import dr, write_small_project

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    text = "\n".join(page.read_text("utf-8") for page in pages)
    # The tests' simulated utility ends sooner than the demo's.
    day = str(SMALL_DEMO["last_day"] + LEAD_DAYS)
    text = text.replace("2024-11-29", day).replace("--month 2024-11", f"--month {day[:7]}")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def shell_lines(pages):
    """The words of each command. A quoted query may run over several lines."""
    text = "\n".join(blocks("sh", pages)).replace("\\\n", " ")
    lines = re.findall(r'^(?:[^"\n]|"[^"]*")+', text, re.MULTILINE)
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def commands(pages=PAGES):
    """The arguments of each `dr` command."""
    return [words[1:] for words in shell_lines(pages) if Path(words[0]).name == "dr"]


def test_the_reference_pages_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]():
        assert page.read_text("utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_settings_examples_are_valid():
    examples = [tomllib.loads(block) for block in blocks("toml")]
    assert (
        len([Settings.model_validate({"timezone": "UTC", "readings": "a.csv"} | each) for each in examples])
        > 3
    )


def test_every_command_parses_and_every_query_runs(demo):
    parsed = [build_parser().parse_args(words) for words in commands()]
    for sql in [each.query for each in parsed if each.command == "sql"]:
        assert len(query(demo, sql).columns), sql
    for sql in blocks("sql", [ROOT / "docs" / "tables.md"]):
        assert len(query(demo, sql)), sql
    for sql in blocks("sql"):
        assert len(query(demo, sql).columns), sql


@pytest.mark.release
def test_the_bidding_page_runs(demo_copy, monkeypatch, capsys):
    page = [ROOT / "docs" / "bidding.md"]
    monkeypatch.chdir(demo_copy.rename(demo_copy.with_name("dr-demo")).parent)
    assert [main(words) for words in commands(page)] == [0, 0, 0]
    exec(*blocks("python", page), {})
    assert "Recommended bid" in capsys.readouterr().out


def test_the_readme_and_the_walk_run_in_the_demo_from_the_bid_to_books_that_agree(demo_copy, monkeypatch):
    monkeypatch.chdir(demo_copy)
    monkeypatch.setenv("DAGSTER_HOME", "")
    close_past_months(Folder(demo_copy))
    for program, *words in shell_lines([ROOT / "README.md", ROOT / "docs" / "a-day.md"]):
        if program == "cp":
            for path in Path().glob(words[0]):
                shutil.copy(path, words[1])
        elif program != "make" and words != ["ui"]:
            assert main(words) == 0
    called = pd.read_csv("data/demo/calls-friday.csv", encoding="utf-8-sig")
    paid = query(".", f"FROM payments WHERE event_id = '{called.at[0, 'event_id']}'")
    assert set(paid["meter_id"]) == set(called["meter_id"])

    # The network pays 0.5 a kWh for 20 kW in each interval, and less where under 95% of that came.
    of_event = f"event_id = '{called.at[0, 'event_id']}'"
    (event,) = query(".", f"FROM market_revenue WHERE {of_event}").itertuples()
    kwh = query(".", f"SELECT sum(reduction_kwh) AS kwh FROM event_intervals WHERE {of_event} GROUP BY ts")[
        "kwh"
    ]
    share = kwh / (20 * 3 / len(kwh))
    paid_share = (0.95 - 3 * (0.95 - share)).clip(lower=0).mask(share >= 0.95, 1)
    assert event.revenue == pytest.approx(0.5 * 20 * 3 * paid_share.mean())
    accounts = query(".", "FROM monthly_accounts ORDER BY month")
    assert accounts["closed"].all() and set(accounts["commitment"]) == {"recorded"}
    assert 0 < accounts["margin"].sum() < 0.4 * accounts["revenue"].sum()
    month = accounts.iloc[-1]
    sums = query(
        ".",
        f"""SELECT (SELECT sum(revenue) FROM market_revenue WHERE month = '{month.month}') AS market,
            (SELECT sum(revenue) FROM event_payments WHERE start::TEXT LIKE '{month.month}%') AS groups,
            (SELECT sum(amount) FROM ledger WHERE month = '{month.month}') AS billed,
            (SELECT sum(abs(owed)) FROM balances WHERE closed) AS owed""",
    ).iloc[0]
    assert sums.round(2).tolist() == [month.revenue, month.revenue, month.paid_to_customers, 0]
    assert month.margin == round(month.revenue - month.paid_to_customers, 2)

    billing_file = max(Path("settlement-history").rglob("billing.csv"))
    bills = pd.read_csv(billing_file, encoding="utf-8-sig").set_index("meter_id")["amount"]
    assert round(bills.sum(), 2) == month.paid_to_customers > 0
    for meter, amount in bills.items():
        (statement,) = Path("statements").rglob(f"{meter}_{month.month}-01_*.html")
        assert money_in(statement.read_text("utf-8").partition("Earned in this period")[2])[0] == amount

    page = Path(f"report-{month.month}.html").read_text("utf-8")
    totals = [month.revenue, month.paid_to_customers, month.margin]
    assert money_in(" ".join(re.findall("<dt>.*?</dt>", page))) == totals
    for table in re.findall("<table.*?</table>", page, re.DOTALL)[:3]:
        *rows, total = (money_in(row)[-3:] for row in table.split("<tr>")[2:])
        assert total == totals == pd.DataFrame(rows).sum().round(2).tolist()
    cost = round(paid["amount"].sum(), 2)
    for report in (page, Path("report.html").read_text("utf-8")):
        lines = [money_in(row)[-3:] for row in report.split("<tr>") if "*" not in row.partition("</tr>")[0]]
        assert [round(event.revenue, 2), cost, round(round(event.revenue, 2) - cost, 2)] in lines
        assert "No commitment is recorded" not in report
        assert "closed" in report


def money_in(html):
    text = re.sub("<[^>]+>", " ", html.partition("</tr>")[0]).replace("−", "-").replace(",", "")
    return [float(amount) for amount in re.findall(r"-?\d+\.\d\d(?!\d)", text)]


@pytest.mark.project
@pytest.mark.release
def test_the_guide_to_your_own_data_runs(tmp_path):
    write_small_project(tmp_path, groups=("a",), first="2024-03-01")
    (tmp_path / "readings-0.csv").rename(tmp_path / "readings.csv")
    for words in commands([ROOT / "docs" / "your-data.md"]):
        done = dr(*words, cwd=tmp_path, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stderr
    assert "uncalibrated" in (tmp_path / "my-project" / "report.html").read_text("utf-8")

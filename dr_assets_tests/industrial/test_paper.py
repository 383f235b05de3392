"""`[industrial] method = "paper"`, from a small programme's readings to its bid."""

from dataclasses import replace

import pytest

import dr_assets as dr
from dr_assets.industrial.cases import MODEL, read_cases
from dr_assets.industrial.design import GP_PAPER, design
from dr_assets.industrial.features import INTERRUPTIBLE
from dr_assets.industrial.willingness import KEY
from harness.factories import UTC, frames, stepping_plants


@pytest.fixture(scope="module")
def plants():
    """All accept the events but the last, which is still to come. Nobody has replied to that one."""
    plants = stepping_plants("lowest", sites=10, events=5)
    events = plants.events.assign(reward_per_kwh=0.5)
    replies = events[["event_id"]][:-1].merge(plants.customers[["meter_id"]], "cross")
    readings = plants.readings[plants.readings["time"] < events["start"].max().floor("D")]
    declarations = replies.assign(participates=True, declared_kw=100.0)
    return replace(plants, readings=readings, events=events, declarations=declarations)


@pytest.fixture(scope="module")
def programme(plants):
    return dr.Programme(**frames(plants, UTC, industrial={"method": "paper", "min_labels": 20, "days": 5}))


def test_the_process_has_the_papers_inputs_one_lengthscale_and_one_noise(programme):
    view = design(read_cases(programme), GP_PAPER)
    willingness = ["participation_rate", "valid_response_rate", "declared_share", "price_share"]
    assert list(view.inputs) == [*INTERRUPTIBLE, "scale_factor", *willingness] and not view.prior.any()
    posterior = programme.champion(MODEL).vintages[-1].regressions[GP_PAPER, "accepted"].posterior
    assert len(set(posterior.lengthscales)) == len(posterior.noise_weights) == 1


def test_it_is_served_after_replies_and_before_them_through_to_the_bid(programme, plants):
    rows = programme.read("industrial_potential").sort_values(KEY)
    served = rows[rows["is_champion"]].groupby("event_id")
    assert served["method"].first().tolist()[2:] == ["declaration_record", "gp_paper", "gp_paper_undeclared"]
    replayed = programme.read("bid_backtest").query("policy == 'optimal'").set_index("event_id")["q50_kw"]
    replied, coming = plants.events["event_id"].tail(2)
    assert replayed[replied] == pytest.approx(served["mean_kw"].sum()[replied], rel=0.02)

    found = dr.bid(programme, event=coming, offer=2.0)
    assert "reward_ignored" in found.warning_names
    assert set(found.breakdown["method"]) == {"gp_paper_undeclared"}
    assert found.expected_kw == pytest.approx(served["mean_kw"].sum()[coming], rel=0.1)
    assert 0 <= found.firm_kw < 0.8 * served["mean_kw"].sum()[coming]

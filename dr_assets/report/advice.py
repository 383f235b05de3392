"""What to do about a warning, by its stable name. A warning that already says so has no entry."""

_BID_FIRM = "The forecast is untested there, so bid the firm capacity at most."

ADVICE = {
    "loses_money": "Change the terms, try a lower `--offer` with `dr bid`, or do not bid.",
    "no_bid_pays": "Do not bid for this window. `dr offer` shows whether other hours or prices pay.",
    "minimum_size": "Check the margin and the chance of falling short before you bid.",
    "sites_declined": "If a reply changes, update the declarations and run again.",
    "homes_declined": "If a reply changes, update the declarations and run again.",
    "sites_silent": "Ask them to reply before you bid.",
    "sites_without_readings": "Add the missing readings, and run again.",
    "homes_without_readings": "Check the meters, and add any missing readings.",
    "homes_unsettled": "The table `payments` gives the reason for each home. Add any late readings.",
    "stale_readings": "Add the latest readings, and run again.",
    "declarations_in_doubt": "The bid counts what they are expected to shed. Ask them to declare again.",
    "no_turn_up_evidence": "Ask them to declare how much more they can use.",
    "comparison_follows_group": "Compare the methods in `event_settlements` before you pay for that season.",
    **dict.fromkeys(
        (
            *("hours_unseen", "length_unseen", "season_unseen", "day_type_unseen"),
            *("price_unseen", "reward_unseen", "temperature_unseen", "cold_start_limit"),
        ),
        _BID_FIRM,
    ),
    **dict.fromkeys(
        ("sites_guessed", "too_few_events"),
        "Bid no more than the firm capacity until more events are settled.",
    ),
    "uncalibrated": "Hold a trial event before you commit to any capacity.",
    "no_drift": "Bid less than the firm capacity until it recovers, and refit with `dr run --retrain`.",
}

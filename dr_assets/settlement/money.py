"""Amounts in a currency's smallest unit, and the months that they belong to."""

import re

import numpy as np
import pandas as pd

from dr_assets.errors import UserError

# The ISO 4217 currencies whose smallest unit is not a hundredth, and their unmistakable signs.
_WHOLE_UNITS = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF 円 ₩ 원 ₫"
_THOUSANDTHS = "BHD IQD JOD KWD LYD OMR TND"
_DECIMALS = dict.fromkeys(_WHOLE_UNITS.split(), 0) | dict.fromkeys(_THOUSANDTHS.split(), 3)
# A sum taken in another order differs by far less than a millionth of a penny, and must round the same way.
_NOISE_DECIMALS = 6


def decimals(currency: str) -> int:
    """The decimal places of a currency's smallest unit: 0 for `JPY`, 3 for `KWD`, and otherwise 2."""
    return _DECIMALS.get(currency.strip().upper(), 2)


def round_money(amount: np.typing.ArrayLike, currency: str) -> np.ndarray:
    """Round to the currency's smallest unit, with halves away from zero. NaN stays NaN."""
    units_per_whole = 10 ** decimals(currency)
    units = np.round(np.asarray(amount, float) * units_per_whole, _NOISE_DECIMALS)
    whole_units = np.sign(units) * np.floor(np.abs(units) + 0.5)
    # Adding zero turns -0.0 into 0.0.
    return np.asarray(whole_units / units_per_whole + 0.0)


def money_text(amount: float, currency: str, signed: bool = False) -> str:
    """Such as `1,204.50 GBP`."""
    rounded = float(round_money(amount, currency))
    sign = "+" if signed and rounded else ""
    return f"{rounded:{sign},.{decimals(currency)}f} {currency}".strip()


def months_of(instants: pd.Series, timezone: str) -> pd.Series:
    """The local month of each instant, as text such as `2024-11`."""
    codes, distinct = pd.factorize(instants)
    names = pd.to_datetime(distinct, utc=True).tz_convert(timezone).strftime("%Y-%m")
    return pd.Series(names.take(codes), instants.index, dtype="str")


def checked_month(text: str) -> str:
    if not re.fullmatch("(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])", str(text)):
        raise UserError(f"'{text}' is not a month such as 2025-01.")
    return str(text)


def earnings(payments: pd.DataFrame, timezone: str, currency: str) -> pd.DataFrame:
    """What each customer earned in each month: `meter_id`, `month` and `earned`.

    `payments` has `meter_id`, `start` and `amount`. An unsettled payment counts as 0. Each total is
    summed and then rounded once, so none is more than half a unit from the exact one.
    """
    dated = payments.assign(month=months_of(payments["start"], timezone))
    sums = dated.groupby(["meter_id", "month"], as_index=False)["amount"].sum()
    return sums[["meter_id", "month"]].assign(earned=round_money(sums["amount"], currency))

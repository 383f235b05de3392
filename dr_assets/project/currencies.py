"""The signs, codes and names of currencies. Amounts are never converted, so all of a project's must agree."""

CODES = frozenset(
    """AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD
    PHP PLN RON RSD SAR SEK SGD THB TWD UAH USD VND ZAR""".split()  # noqa: SIM905
)
NAMES = {
    "GBP": "£ pound pounds sterling",
    "EUR": "€ euro euros",
    "CNY": "元 yuan rmb",
    "JPY": "円 yen",
    "KRW": "₩ 원",
    "INR": "₹",
    "PLN": "zł",
    "$": "$ dollar dollars",
    "¥": "¥",
    "kr": "kr krone kroner krona kronor",
}
"""Other ways to write each currency."""
_SHARED_SIGNS = {
    "$": {"ARS", "AUD", "BRL", "CAD", "CLP", "COP", "HKD", "MXN", "NZD", "SGD", "TWD", "USD"},
    "¥": {"CNY", "JPY"},
    "kr": {"DKK", "ISK", "NOK", "SEK"},
}
_SPELLINGS = {name: currency for currency, names in NAMES.items() for name in names.split()}


def currency_named(word: str) -> str:
    """A code such as `GBP`, a sign that several currencies share such as `$`, or "" for any other word."""
    return word.upper() if word.upper() in CODES else _SPELLINGS.get(word.casefold(), "")


def could_agree(one: str, other: str) -> bool:
    """Whether two results of `currency_named` may be the same currency. "" may be any."""
    codes = [_SHARED_SIGNS.get(currency, {currency}) for currency in (one, other)]
    return not one or not other or bool(codes[0] & codes[1])

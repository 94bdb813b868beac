"""Brokers' account numbers, which no output may show."""

import re

HIDDEN = "xxx"
# Interactive Brokers' U1234567 and Fidelity's Z12345678, or any number that is called an account.
_ACCOUNT = re.compile(
    r"(?<![A-Za-z\d])(?:D?[UF]\d{6,8}|[XYZ]\d{8})(?!\d)|(?P<word>(?i:acc(?:oun)?t)[ _#:.-]*)\d{4,}"
)


def names_an_account(text: str) -> bool:
    return bool(_ACCOUNT.search(text))


def without_accounts(text: str) -> str:
    return _ACCOUNT.sub(lambda found: (found["word"] or "") + HIDDEN, text)

"""What stands around a number's digits: a sign, a currency, a unit. Only known ones count, so that codes stay text."""

import re
from typing import NamedTuple

_SYMBOL = r"(?:US|AU|CA|NZ|HK|NT|MX|[ACRS])?\$|[¢-¥֏฿₠-₿￥元円]"
_CODE = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|TRY|INR|PKR|BRL|MXN|ARS|CLP"
    r"|COP|ZAR|NGN|KES|EGP|KRW|SGD|HKD|TWD|THB|IDR|MYR|PHP|VND|ILS|AED|SAR|BTC|[Kk]r\.?|zł|Kč|Ft|lei|Rs\.?|Rp|Fr\."
)
_CURRENCY = re.compile(f"{_SYMBOL}|{_CODE}|(?i:euros?|dollars?)")
_METRIC = r"[pnµμumcdhkKMGT]?(?:m|g|s|[lL]|Wh?|V|VA|Ah?|J|N|Pa|Hz|bar|mol|Ω|Ω|ohm|S|Sv|Bq|eV|cal|i?B|bit|bps|t)"
_WORDS = (
    "sec|second|min|minute|h|hr|hour|d|day|wk|week|mo|month|yr|year|in|inch|inches|ft|feet|foot|yd|mi|mile|meter|metre"
    "|lb|oz|kg|km|kwh|ton|tonne|gram|gal|liter|litre|ha|acre|sqft|sqm|cc|mph|kph|kmh|kn|kt|knot|rpm|bpm|fps|psi|atm|hpa"
    "|mmhg|inhg|db|dba|dbm|dbi|ppm|ppb|ppt|lux|lx|lm|hp|mpg|btu|rad|deg|degree|degc|degf|byte|px|pc|unit|pt|point|iu|ntu"
)
_ATOM = rf"(?:[°º] ?[CFK]?|[℃℉‰]|% ?RH|{_METRIC}|(?i:(?:{_WORDS})s?))(?:[²³]|\^?-?[23]|-1|⁻[¹²³])?"
_UNIT = re.compile(rf"(?:{_ATOM}|{_CURRENCY.pattern})(?:(?: ?/ ?|[· ]){_ATOM}){{0,2}}\.?|/{_ATOM}|[CFKMG]")
_POWERS = {"k": 3, "thousand": 3, "mn": 6, "million": 6, "Mio": 6, "Mio.": 6, "bn": 9, "billion": 9}
_POWERS_OF_MONEY = _POWERS | {"K": 3, "m": 6, "M": 6, "MM": 6, "b": 9, "B": 9}
_SAME = {"EUR": "€", "euro": "€", "GBP": "£", "USD": "$", "US$": "$", "dollar": "$", "℃": "°C", "℉": "°F"}
_SIGNS = str.maketrans("−–‒﹣－\xa0\u202f\u2009ºμ０１２３４５６７８９．，％＋", "-----   °µ0123456789.,%+")
_PARTS = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{_SYMBOL}|(?:{_CODE})(?= )) *)?"
    r"(?P<digits>[-+]?[.,]?[0-9](?:[0-9.,'’]| (?=[0-9]))*+(?:[eE][-+]?[0-9]+)?)(?P<minus>-?)(?P<gap> *)(?P<rest>.*)"
)
_BRACKETS = re.compile(r"([^(0-9-]*)\(([^()+-]+)\)([^()]*)")
_LONGEST = 400

MAGNITUDES = frozenset("mKMBG")
"""Units that may as well mean thousands, millions or billions."""


class Quantity(NamedTuple):
    digits: str
    """With their sign."""
    unit: str = ""
    power: int = 0
    """Of ten: −2 for a percentage, 3 for `1.2k`."""
    like_code: bool = False
    """`12A` is a number only beside the likes of `1.5A`."""


def quantity(cell: str) -> Quantity | None:
    """The parts of a cell, if it has digits and nothing unknown around them. The digits are not checked."""
    if len(cell) > _LONGEST:
        return None
    cell = cell.translate(_SIGNS)
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    if ")" in cell and (owed := _BRACKETS.fullmatch(cell)):  # An accountant's minus.
        cell = "-" + "".join(owed.groups())
    if not (parts := _PARTS.fullmatch(cell)):
        return None
    sign, currency, digits, minus, gap, rest = parts.groups("")
    whole = digits.isdigit()
    if minus and (sign or whole):
        return None
    digits = sign + minus + digits
    if rest in ("", "%"):
        return None if rest and currency else Quantity(digits, _usual(currency) or rest, -2 if rest else 0)
    first, _, others = rest.partition(" ")
    is_money = bool(currency or _CURRENCY.fullmatch(others))
    if power := (_POWERS_OF_MONEY if is_money else _POWERS).get(first, 0):
        rest = others
    if rest and (not _UNIT.fullmatch(rest) or (currency and not (rest[0] == "/" or _CURRENCY.fullmatch(rest)))):
        return None
    like_code = whole and not (gap or currency) and bool(re.fullmatch("[A-Zdt]", rest))
    return Quantity(digits, _usual(currency) + _usual(rest), power, like_code)


def is_unit(text: str) -> bool:
    """Also in brackets, as under a header."""
    text = text.translate(_SIGNS).strip("()[] ")
    return text == "%" or (len(text) < _LONGEST and bool(_UNIT.fullmatch(text)))


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def _usual(unit: str) -> str:
    """One spelling for `day` and `Days`. Case and a final s matter in symbols: mW, MW, ms."""
    if word := re.fullmatch(rf"({_WORDS}|euro|dollar)s?\.?", unit.lower()):
        unit = word[1]
    return _SAME.get(unit, unit.replace(" ", ""))

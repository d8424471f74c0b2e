"""What one cell of text means as a number, under a decimal point and under a decimal comma."""

import re
from dataclasses import dataclass
from functools import lru_cache

_CODES = (
    "AED|ARS|ATS|AUD|BDT|BEF|BGN|BHD|BMD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DEM|DKK|EGP|ESP|EUR|FIM|FRF|"
    "GBP|GHS|HKD|HRK|HUF|IDR|IEP|ILS|INR|ISK|ITL|JOD|JPY|KES|KRW|KWD|KZT|LKR|MAD|MXN|MYR|NGN|NLG|"
    "NOK|NZD|OMR|PEN|PHP|PKR|PLN|QAR|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB|TND|TRY|TWD|UAH|USD|UYU|VND|"
    "XAF|XOF|ZAR"
)
_CURRENCY = re.compile(
    rf"{_CODES}|(?:US|CA|AU|NZ|HK|MX|NT|[ACRS])?\$|[€£¥₹₩₽₺₪₫₱₦₴฿¤円元]"
    r"|euros?|[dns]?kr\.?|s?fr\.?|rs\.?|zł|kč|ft|lei|RM|Rp|DM|^R(?= )",
    re.IGNORECASE,
)
# Spreadsheets and web pages leave these in cells, where nobody can see them.
_TIDY = str.maketrans(
    dict.fromkeys("\t\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013\u2014", "-")
    | dict.fromkeys("\u2019\u02bc", "'")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)
# Full-width, Arabic and Persian digits, and the marks that go with them.
_PLAIN_DIGITS = str.maketrans(
    {chr(zero + digit): str(digit) for zero in (0xFF10, 0x660, 0x6F0) for digit in range(10)}
    | {chr(ord(mark) + 0xFEE0): mark for mark in "$()+,-./:<=>~"}
    | {"\uffe1": "£", "\uffe5": "¥", "\u301c": "~", "\u066b": ".", "\u066c": ","}
)
OTHER_DIGITS = f"[{''.join(map(chr, _PLAIN_DIGITS))}]"
_PARTS = re.compile(
    r"(?P<before>[^0-9]*?)(?P<digits>(?:(?<![^\W\d])[.,])?[0-9](?:[0-9.,' ]*[0-9])?)"
    r"(?P<exponent>[eE][-+]?[0-9]{1,3})?(?P<after>[^0-9]*)"
)
_LONGEST = 400
_SIGNS = {"#": False, "+#": False, "#+": False, "-#": True, "#-": True, "(#)": True}
_MISSING = re.compile(
    r"|[-.?]{1,2}|n\.?/?a\.?|nan|nat|null|none|nil|missing|unknown|<na>|\\n|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
_ERROR = re.compile(r"#[a-z/0]+[!?]?", re.IGNORECASE)
_SCALE = r"'?000'?s?|k|m|mn|bn|t|tsd|mio|mill|thousands?|millions?|billions?"
_UNIT = re.compile(
    rf"(?:in |(?:{_SCALE})\.? ?(?:of )?)*"
    rf"(?:{_CURRENCY.pattern}|dollars?|pounds?|kroner|kronor|francs?|yen|currency|{_SCALE})"
    rf"(?: ?(?:{_SCALE}))?",
    re.IGNORECASE,
)
_UNLIMITED = re.compile(r"\+?(inf|infinity|∞)|unlimited|no limit", re.IGNORECASE)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if thousands == "," else ""
    return re.compile(rf"(?:[0-9]*|{grouped}{lakhs})(?:[{decimal}][0-9]*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class Spelling:
    """A cell taken apart. `marks` holds each decimal mark under which it is a number."""

    digits: str
    exponent: str
    negative: bool
    currency: str
    marks: str

    @property
    def two_ways(self) -> bool:
        """True for a cell like 1,234, whose value hangs on the decimal mark."""
        return len(self.marks) == 2 and ("," in self.digits or "." in self.digits)


def tidy(cell: str) -> str:
    """The cell without invisible characters or padding, and with plain spaces and dashes."""
    return (cell.replace("\t", " ") if cell.isascii() else cell.translate(_TIDY)).strip()


def plain_digits(cell: str) -> str:
    """The cell with ASCII digits and marks."""
    return cell if cell.isascii() else cell.translate(_PLAIN_DIGITS)


@lru_cache(maxsize=4096)
def spell(cell: str) -> Spelling | None:
    """Take a number apart, or give None for anything else."""
    text = plain_digits(tidy(cell))
    if len(text) > _LONGEST:
        return None
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if not (parts := _PARTS.fullmatch(text.removeprefix("'"))):
        return None
    digits, exponent = parts["digits"], parts["exponent"] or ""
    after = parts["after"]
    # "12." and the "12,-" of price lists have a decimal mark with nothing behind it.
    if not exponent and (bare := re.match(r"[.,]-{0,2}", after)):
        digits, after = digits + after[0], after[bare.end() :]
    frame = f"{parts['before']}#{after}"
    currencies = _CURRENCY.findall(frame)
    negative = _SIGNS.get(_CURRENCY.sub("", frame).replace(" ", ""))
    marks = "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits))
    if exponent:
        # Nobody groups thousands in scientific notation.
        marks = "".join(mark for mark in marks if digits.replace(mark, "").isdigit())
    if negative is None or not marks or len(currencies) > 2:
        return None
    currency = max(currencies, key=len, default="").upper().rstrip(".")
    return Spelling(digits, exponent, negative, currency, marks)


@lru_cache(maxsize=4096)
def is_missing(cell: str) -> bool:
    """True for an empty cell and the usual ways to say that there is no value."""
    text = tidy(cell)
    # The accounting format shows "$ -" for nothing, but "EUR" alone may be a column's name.
    return bool(_MISSING.fullmatch(text)) or _CURRENCY.sub("", text).strip() == "-"


def is_error(cell: str) -> bool:
    """True for what a spreadsheet shows in place of a result, such as #REF!."""
    return bool(_ERROR.fullmatch(cell))


def is_unit(cell: str) -> bool:
    """True for a cell such as "EUR", "(£000)" or "in thousands", or "[any unit]"."""
    text = tidy(cell)
    if len(text) > 40 or (spell(text) and "000" not in re.findall("[0-9]+", text)[:1]):
        return False
    return bool(_UNIT.fullmatch(text.strip("()[] ")) or re.fullmatch(r"\[\D+\]", text))


def is_unlimited(cell: str) -> bool:
    """True for the usual ways to write infinity."""
    return bool(_UNLIMITED.fullmatch(tidy(cell)))


def same_currency(first: str, second: str) -> bool:
    """Whether two signs or codes can stand for one currency, as $ and USD can."""
    return bool(_meanings(first) & _meanings(second))


def _meanings(currency: str) -> set[str]:
    signs = {
        "€": "EUR EURO EUROS",
        "£": "GBP",
        "¥": "JPY CNY RMB 円 元",
        "₹": "INR RS",
        "$": "USD US$ CAD C$ CA$ AUD A$ AU$ NZD NZ$ HKD HK$ SGD S$ MXN MX$",
        "US$": "USD",
        "EURO": "EUR",
        "KR": "DKK NOK SEK ISK DKR NKR SKR",
        "FR": "CHF SFR",
    }
    return {currency, *signs.get(currency, "").split()}

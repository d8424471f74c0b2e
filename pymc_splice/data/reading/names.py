"""What a column's name says about what it holds."""

import re
import unicodedata

_AMOUNT = re.compile(
    r"amounts?|amt|loss(es)?|paid|incurred|payments?|payout|costs?|severity|size|value|total|"
    r"indemnity|damages?|\w*betrag|\w*hohe|schaden|\w*aufwand|montant|cout|charge|importe|importo|"
    r"monto|valor|\w*bedrag|bel[oø]b|belopp?"
)
_LABEL = re.compile(
    r"ids?|no|nr|num|\w*(number|nummer)|numero|ref|reference|key|index|idx|row(names?)?|unnamed|"
    r"(claim|policy|loss|row)(id|no|nr)|\w*code|zip|plz|phone|type|class|category|status|flag|"
    r"\w*(years?|jahr|jaar)|yr|ay|uy|annee|ano|anno|aar|month|monat|mois|quarter|week|day|period|"
    r"\w*(date|datum)|dato|fecha|time|timestamp"
)
_OTHER_QUANTITY = re.compile(
    r"limit|deductible|excess|retention|attachment|premium|exposure|insured|censored|upper|count|"
    r"age|weight|rate|ratio|percent|pct|duration|delay|lat|lon|latitude|longitude|group|region|"
    r"policy|police|selbstbehalt|franchise"
)
_SUMS = ("losses", "total losses", "schaden")
_COUNT = re.compile(
    r"((n|no|nr|nb|num|number|count|cnt|freq|frequency|anzahl|nombre|aantal|antal|numero|total) ?"
    r"(of|de|der)? ?)?(claims|losses|cases|obs|observations|records|events|schaden|sinistres)"
    r"|(claims?|loss(es)?|schaden)? ?(counts?|cnt|freq|frequency|nb|anzahl)"
    r"|n|nb|num|number|tally|qty|quantity|occurrences|times|haufigkeit|nombre|effectifs?|aantal|"
    r"antal|frequence|frecuencia|件数"
)


def words(name: str) -> list[str]:
    """The words of a name in lower case, without accents or what stands in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\[.*?\]", " ", name))
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\w) ?#|^#$|°", " no ", spaced))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+", bare.casefold())


def names_count(name: str) -> bool:
    """True for names such as "count" and "No. of claims", and false for "claim no"."""
    spoken = " ".join(words(name))
    return bool(_COUNT.fullmatch(spoken)) and spoken not in _SUMS


def names_amount(name: str) -> bool:
    """True for names such as "Paid (EUR)", and false for "loss_year"."""
    return any(map(_AMOUNT.fullmatch, words(name))) and not names_something_else(name)


def names_something_else(name: str) -> bool:
    """True for the name of an id, a date, a limit or another thing that is not a claim's size."""
    # "Paid to date" and "loss in year 2020 prices" are amounts.
    parts = re.split(r" (?:to|in|at|per|excl|incl) ", " ".join(words(name)))[0].split()
    if parts and parts[-1] in ("amount", "amt"):
        return False
    if any(map(_LABEL.fullmatch, parts)):
        return True
    return any(map(_OTHER_QUANTITY.fullmatch, parts)) and not any(map(_AMOUNT.fullmatch, parts))

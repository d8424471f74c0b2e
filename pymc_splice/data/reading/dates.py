"""Read a column of dates, in one order of day and month."""

import re
import unicodedata
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_splice.data.reading.table import Column, Table, quoted
from pymc_splice.errors import InputError

# English, German, French, Spanish, Italian, Dutch and Scandinavian, by their first letters.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt|maer", "apr|avr|abr", "may|mai|mag|mei|maj",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_TIME = (
    r"(?i)(T|,? +|:)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(Z|UTC|GMT|[-+]\d\d:?(\d\d)?)?\s*$"
)
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "


def parse_dates(
    table: Table, column: Column, rows: np.ndarray, day_first: bool | None
) -> np.ndarray:
    """The day of each of the rows. A bare year, quarter or month stands for its first day."""
    column.refuse_broken(rows)
    cells = column.cells
    if pa.types.is_timestamp(cells.type):
        cells = (pc.local_timestamp(cells) if cells.type.tz else cells).cast(
            pa.date32(), safe=False
        )
    elif column.is_text:
        cells = pc.replace_substring_regex(cells, _TIME, "")
    texts, codes = Column(column.name, cells).distinct(rows)
    orders = (True, False) if day_first is None else (day_first,)
    readings = [[_parse(text, order, table.epoch) for text in texts] for order in orders]
    best = min(readings, key=lambda days: days.count(None))
    if None in best:
        wrong = rows[np.array([day is None for day in best])[codes]]
        raise InputError(
            f"{table.fault(column, wrong, 'date', 'missing or unreadable')}, such as "
            f"{quoted(texts[best.index(None)])}. Write all dates in one form, such as 2024-01-31."
        )
    if readings[0] != readings[-1] and None not in readings[0] + readings[-1]:
        doubtful = [at for at, day in enumerate(readings[0]) if day != readings[-1][at]]
        # Nobody writes the month first with points.
        if not all("." in texts[at] for at in doubtful):
            where = table.where(rows[codes == doubtful[0]][:1])
            raise InputError(
                f'Column "{column.name}" can be read two ways: {quoted(texts[doubtful[0]])} '
                f"({where}) may have the day or the month first. Pass --day-first or "
                "--month-first (in Python, day_first=True or False)."
            )
    return np.array(best, "datetime64[D]")[codes]


def _parse(text: str, day_first: bool, epoch: date) -> date | None:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    if re.fullmatch(r"[1-6][0-9]{4}([.,][0-9]+)?", text):
        return epoch + timedelta(days=int(text[:5]))
    if re.fullmatch(r"[3-9][0-9]{11}|1[0-9]{12}", text):
        # Milliseconds since 1970, as pandas writes JSON, but never a day and time run together.
        return date(1970, 1, 1) + timedelta(milliseconds=int(text))
    if quarter := re.fullmatch(r"([0-9]{4})?[-/ ]?q([1-4])(?(1)|[-/ ]?([0-9]{4}))", text):
        return _date(quarter[1] or quarter[3], str(3 * int(quarter[2]) - 2), "1")
    if compact := re.fullmatch(r"([0-9]{4})([0-9]{2})?([0-9]{2})?(\.0)?", text):
        return _date(compact[1], compact[2] or "1", compact[3] or "1")
    text = re.sub(rf"{_WEEKDAY}|(?<=[0-9])(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text)
    numbers, names = re.findall("[0-9]+", text), re.findall("[a-z]+", text)
    if names:
        months = [at for at, month in enumerate(_MONTHS, 1) if re.match(month, names[0])]
        if len(names) > 1 or not months:
            return None
        if len(numbers) == 1 and len(numbers[0]) == 4:
            numbers.append("1")
        if len(numbers) != 2:
            return None
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _date(year, str(months[0]), day)
    if len(numbers) == 2 and 4 in map(len, numbers):
        year, month = sorted(numbers, key=len, reverse=True)
        return _date(year, month, "1")
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        return _date(*numbers)
    day, month = numbers[:2] if day_first else numbers[1::-1]
    return _date(numbers[2], month, day)


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year)
    if len(year) == 2:
        # Claims lie in the past.
        full += 2000 if 2000 + full <= date.today().year + 1 else 1900
    try:
        return date(full, int(month), int(day)) if 1500 <= full <= 2200 else None
    except ValueError:
        return None

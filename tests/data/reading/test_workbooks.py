import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError

ERRORS = {"#N/A": 0x2A, "#REF!": 0x17}


def xlsx(sheets, merges=(), hidden=(), epoch_1904=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if epoch_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        page.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            page.append(row)
        for top, bottom, left, right in merges:
            page.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(sheets, merges=(), hidden=(), epoch_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = epoch_1904
    for title, rows in sheets.items():
        page = book.add_sheet(title, cell_overwrite_ok=True)
        page.visibility = int(title in hidden)
        for merge in merges:
            page.merge(*merge)
        for top, row in enumerate(rows):
            for left, value in enumerate(row):
                if value in ERRORS:
                    page.row(top).set_cell_error(left, ERRORS[value])
                elif str(value).startswith("="):
                    page.write(top, left, xlwt.Formula(value[1:]))
                elif value is not None:
                    page.write(top, left, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets, merges=(), hidden=(), epoch_1904=False):
    def cell(value, top, left):
        spans = "".join(
            f' t:number-rows-spanned="{b - a + 1}" t:number-columns-spanned="{d - c + 1}"'
            for a, b, c, d in merges
            if (a, c) == (top, left)
        )
        if value is None:
            return "<t:covered-table-cell/>"
        if str(value).startswith("="):
            return f'<t:table-cell t:formula="of:{value}"/>'
        kind = f'"float" o:value="{value}"' if not isinstance(value, str) else '"string"'
        formula = ' t:formula="of:=NA()"' if value in ERRORS else ""
        return (
            f"<t:table-cell o:value-type={kind}{spans}{formula}><x:p>{value}</x:p></t:table-cell>"
        )

    padding = '<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'
    pages = "".join(
        f'<t:table t:name="{title}" t:style-name="{title in hidden}">'
        + "".join(
            "<t:table-row>" + "".join(cell(v, top, left) for left, v in enumerate(row)) + padding
            for top, row in enumerate(rows)
        )
        + f'<t:table-row t:number-rows-repeated="1048000">{padding}</t:table>'
        for title, rows in sheets.items()
    )
    spaces = {"o": "office", "t": "table", "x": "text", "s": "style"}
    xmlns = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in spaces.items()
    )
    head = '<s:style s:name="True"><s:table-properties t:display="false"/></s:style>'
    head += '<t:null-date t:date-value="1904-01-01"/>' * epoch_1904
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<o:document {xmlns}>{head}{pages}</o:document>")
    return buffer.getvalue()


every_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


@every_format
def test_merged_cells_are_filled_and_a_tall_row_is_one_claim(write):
    rows = [
        ["Claims of 2023"],
        ["line", "paid", "limit"],
        [7, 100.5, 500],
        [None, 500],
        [8, 90, 90],
    ]
    rows += [[], [8, 60, 90]]
    merges = [(0, 0, 0, 2), (2, 3, 0, 0), (2, 3, 2, 2), (4, 5, 0, 0), (4, 5, 1, 1), (4, 5, 2, 2)]
    losses = read_losses(write({"A": rows}, merges), limit="limit", group="line")
    assert losses.amount.tolist() == [100.5, 500, 90, 60]
    assert losses.censored.tolist() == [False, True, True, False]
    assert losses.group.tolist() == ["7", "7", "8", "8"]


@pytest.mark.parametrize(
    ("write", "value"),
    [
        *((write, "=B2*2") for write in (xlsx, xls, ods)),
        (xlsx, "#N/A"),
        (xls, "#REF!"),
        (ods, "#N/A"),
    ],
)
@pytest.mark.parametrize("role", ["column", "limit", "deductible", "censored", "count", "date"])
def test_a_cell_without_a_value_is_refused_by_its_address(write, value, role):
    good = 45000 if role == "date" else 1
    data = write({"A": [["paid", "other"], [100, good], [250, value], [70, good]]})
    with pytest.raises(InputError, match="B3 holds"):
        read_losses(data, drop_invalid=True, **{"column": "paid", role: "other"})
    assert len(read_losses(data, "paid")) == 3


def test_a_lone_column_does_not_lose_a_formula_as_an_empty_row():
    with pytest.raises(InputError, match="A3 holds a formula"):
        read_losses(xlsx({"A": [["paid"], [100], ["=A2*2"], [70]]}))


@pytest.mark.parametrize(
    ("stored", "censored"),
    [
        (b"><f>A2</f><v>100</v>", True),
        (b' t="str"><f>A2</f><v/>', False),
        (b"><f>A2</f><v>0</v>", None),
    ],
)
def test_a_formula_gives_its_stored_result_unless_that_is_a_placeholder(stored, censored):
    source = zipfile.ZipFile(io.BytesIO(xlsx({"A": [["paid", "limit"], [100, 777], [70, 900]]})))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(b' t="n"><v>777</v>', stored))
    if censored is None:
        with pytest.raises(InputError, match="B2 holds a formula"):
            read_losses(buffer.getvalue(), limit="limit")
    else:
        assert read_losses(buffer.getvalue(), limit="limit").censored[0] == censored


@pytest.mark.parametrize("stored", [100.0, 0.0])
def test_an_empty_xls_formula_is_believed_only_beside_a_calculated_one(stored):
    sheets = {"Notes": [["none"]], "A": [["paid", "limit"], [100, "=A2"], [70, '=""']]}
    unvalued = bytes.fromhex("030000000000ffff0000")
    data = xls(sheets).replace(unvalued, struct.pack("<dH", stored, 2), 1)
    if stored:
        assert read_losses(data, limit="limit").censored.tolist() == [True, False]
    else:
        with pytest.raises(InputError, match=r"B2 holds a formula.*B3 holds"):
            read_losses(data, limit="limit")


def test_an_error_that_was_exported_to_text_is_not_a_missing_limit():
    with pytest.raises(InputError, match=r'line 3\), such as "#REF!"'):
        read_losses(b"paid,limit\n100,500\n70,#REF!\n", limit="limit")


@every_format
def test_a_hidden_sheet_is_read_only_by_name(write):
    sheets = {"Old": [["paid"], [1], [2]], "New": [["paid"], [30], [400]]}
    data = write(sheets, hidden=["Old"])
    assert read_losses(data).amount.tolist() == [30, 400]
    assert read_losses(data, sheet="old").amount.tolist() == [1, 2]
    sheets["New"][0] = ["incurred"]
    with pytest.raises(InputError, match=r'"Old" \(hidden\)'):
        read_losses(write(sheets, hidden=["Old"]), "paid")


@every_format
@pytest.mark.parametrize(("epoch_1904", "day"), [(False, "2020-01-01"), (True, "2024-01-02")])
def test_serial_numbers_count_from_the_workbooks_epoch(write, epoch_1904, day):
    data = write({"A": [["paid", "date"], [100, 43831]]}, epoch_1904=epoch_1904)
    assert read_losses(data, date="date").date[0] == np.datetime64(day)


@every_format
def test_a_workbook_that_is_cut_short_is_refused(write):
    with pytest.raises(InputError, match="damaged"):
        read_losses(write({"A": [["paid"], [100]]})[:700])

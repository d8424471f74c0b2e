import io

import pytest

from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError

BODY = "1,Fire,100.5\n2,Storm,20\n3,Fire,3000\n"
FILE = f"id,peril,paid\n{BODY}"


def read(text, *column, **options):
    return read_losses(text.encode(), *column, **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (FILE, None),
        (f"sep=,\n{FILE}", None),
        ("sep=:\n" + FILE.replace(",", ":"), None),
        (FILE.replace("\n", ",\n"), None),
        (FILE.replace(",", ",,") + ",,,,\n\n", None),
        (FILE.replace(",", " , "), None),
        (FILE.replace(",Fire,", ', "Fire, large", '), None),
        (FILE.replace("Storm", '"Storm\nand ""hail"""'), None),
        (FILE.replace("Storm", '5" pipe'), None),
        (FILE.replace("Storm", "a;b").replace("Fire", "c;d"), None),
        (",peril,paid\n" + BODY, None),
        (f"Motor claims; all, to 2023\n\n{FILE}", "1 line above the header"),
        (f"Claims,,\nRun on,2024-01-31,\n,,\n{FILE}", "2 lines above the header"),
        (f"Report,Rows,3\n\n{FILE}", "1 line above the header"),
        (BODY, "no header"),
        (FILE.replace("\n2", "\n\n,,\n  \n2"), "3 empty rows (lines 3, 4, 5)"),
        (f"id,peril,paid\n---,---,---\n{BODY}\n(3 rows affected)\n", "footnote (line 7)"),
        (FILE.replace("\n3", "\nid,peril,paid\n3"), "repeated header (line 4)"),
        (f"{FILE}Total,,3120.5\n", "total row (line 5)"),
        (f"{FILE}\n,Grand total:,3120.50\nSource: claims system\n", "total row (line 6)"),
        (f"{FILE},,3120.5\n", "line 5 as a total row"),
        (f"{FILE}Total,,9999\n", "not the sum"),
        (f"{FILE}Total,,\n", "summary row"),
        (f"{FILE}Sum,,3120.5\nAverage,,1040.17\n", "summary row (line 6)"),
        (f"id,peril,paid\nTotal,,3120.5\n{BODY}", "total row (line 2)"),
        (
            FILE.replace("\n3", "\n,A total,120.5\n3") + ",B total,3000\n,Total,3120.5\n",
            "3 total rows (lines 4, 6, 7)",
        ),
        (FILE.replace("\n3", "\n,,120.5\n3") + ",,3000\n", "2 total rows (lines 4, 6)"),
        ("name,2019\nA,100.5\nB,20\nC,3000\n", None),
        ("paid\n100,5\n20\n3000\n", None),
        ('paid\n100.5\n20\n"3,000"\n', None),
        ("paid\n100.5\n20\n3,000.00\n", None),
        ("Claims, 2023\npaid\n100.5\n20\n3000\n", "above the header"),
        ("100,5\n20\n3000", "no header"),
        ("1;100,5\n2;20,0\n3;3000,0", "no header"),
        ("Nr;Betrag, EUR\n1;100,5\n2;20,0\n3;3000,0", None),
    ],
)
def test_a_layout_gives_the_claims_and_says_what_it_skipped(text, note):
    losses = read(text)
    assert losses.amount.tolist() == [100.5, 20, 3000]
    assert note in " ".join(losses.notes) if note else not losses.notes


@pytest.mark.parametrize(
    "last", ["4,Total loss,5000", "4,Total,50", "4,Fire,3120.5", "4,Max,9000", "4,,9000"]
)
def test_a_last_claim_that_resembles_a_total_is_kept(last):
    assert len(read(f"{FILE}{last}\n")) == 4


def test_a_bare_sum_in_one_column_can_be_settled_either_way():
    long, short = "paid\n11\n23\n35\n47\n59\n175\n", "paid\n100\n200\n300\n"
    assert len(read(long)) == 5
    assert len(read(long, total_row=False)) == 6
    assert "--total-row" in read(short).notes[0]
    assert read(short, total_row=True).amount.tolist() == [100, 200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("id,paid\n", "no claims"),
        ("id,paid\n1,950\n2,1,234.50\n3,12\n", r"more fields.*line 3"),
        ("id,paid\n1,12,5\n2,13,75\n", r"more fields.*lines 2, 3"),
        ('paid,note\n1,a\n2,"b\n3,c\n4,d\n', "quotation mark on line 3"),
        ('paid,note\n1,a\n2,"\n3,c\n4,"\n5,e\n', "quotation mark on line 3"),
        ('note,paid\n"a\nb",1\n\nc,0\n', r"zero \(line 5\)"),
        ("12,5\n13,75\n", "one number or two columns"),
        ("Betrag, EUR\n12,5\n13,75\n", "one number or two columns"),
        ("12x4\n5\n70\n", r"not readable.*line 1"),
        ("NA\n5\n70\n", r"missing \(line 1\)"),
        ('paid\n5\n""\n70\n', r"missing \(line 3\)"),
        ("id,paid\n1,pending\n2,5\n3,70\n", r"not readable.*line 2"),
        (f"{FILE}4\n", r"missing \(line 5\)"),
        ("id,paid,reserve\n1,5,90\n2,70,3\n", 'could be the amount: "paid", "reserve"'),
        ("id,year\n7,2001\n90,2002\n", "No column looks like amounts"),
        ("a,b,c\n1,2001,20200131\n2,1999,20210101\n3,2001,20190505\n", "No column looks like"),
        ("paid,x\n12k,5\n13k,70\n", "Several columns"),
        ('[{"paid": 1}', "JSON"),
        (FILE.replace("\n3", "\n,Subtotal,999\n3"), r"called a total \(line 4\)"),
        ("<html><table>", "HTML"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [f"{FILE}\nperil,year,count\nFire,2020,2\n", "Policy,12345\nname,x\nA,5\nB,70\n",
     "paid\n5\n70\nTotal\n75\n"],
)  # fmt: skip
def test_dropping_invalid_rows_never_joins_two_tables(text):
    with pytest.raises(InputError, match="another table"):
        read(text, drop_invalid=True)


def test_total_as_a_kind_of_loss_is_no_total():
    assert len(read("id,extent,paid\n1,Partial,5\n2,Total,70\n3,Partial,9\n4,Total,900\n")) == 4


def test_the_delimiter_or_the_decimal_mark_settles_bare_pairs():
    assert read("12,5\n13,75\n", decimal=",").amount.tolist() == [12.5, 13.75]
    assert read("12,5\n13,75\n", 2, delimiter="comma").amount.tolist() == [5, 75]


@pytest.mark.parametrize(
    "other", ["ClaimID", "claim_no", "Policy #", "loss_year", "Schadenjahr", "month", "Unnamed: 0"]
)
def test_an_id_or_a_period_is_never_the_amount(other):
    assert read(f"{other},x\n17,5\n903,70\n44,12\n").name == "x"


def test_a_column_is_found_in_any_case_and_spacing_or_by_number():
    text = "id, Paid  Amount ,2019,2020\n1,5,6,7\n2,50,60,70\n"
    assert read(text, "paid_amount").name == "Paid Amount"
    assert read(text, "2019").amount.tolist() == [6, 60]
    assert read(text, 4).amount.tolist() == [7, 70]
    with pytest.raises(InputError, match=r'no column "cost".*"Paid Amount"'):
        read(text, "cost")
    with pytest.raises(InputError, match="Columns 1 and 2"):
        read("paid,paid\n1,2\n", "paid")


def test_a_currency_column_with_several_values_is_pointed_out():
    assert "2 currencies" in read("currency,paid\nEUR,5\nUSD,70\n").notes[0]


@pytest.mark.parametrize("last_row", ["", "fire\n"])
def test_a_file_large_enough_for_threads_keeps_its_order_and_line_numbers(last_row):
    amounts = [f"{number},25" for number in range(1, 200_001)]
    text = "line;paid\n" + "".join(f"fire;{amount}\n" for amount in amounts) + last_row
    if last_row:
        with pytest.raises(InputError, match=r"200,?002"):
            read_losses(io.StringIO(text + "fire;1,5\n"), "paid")
    else:
        assert read_losses(io.StringIO(text)).amount.tolist() == [
            n + 0.25 for n in range(1, 200_001)
        ]

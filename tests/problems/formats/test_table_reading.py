import bz2
import gzip
import io
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from harness.config.building import Builder
from harness.config.cases import read_request
from harness.config.registry import Registry
from harness.datasets import lasso, read_dataset, svm
from problems.core.errors import DataWarning, InputError
from problems.risk.lasso import Lasso, random_lasso

pytestmark = pytest.mark.filterwarnings("error")

CSV = "age,größe,income,price\n34,1.82,52000.5,310.5\n51,-1.65,0,1250.25\n28,1.7,4.8e3,99.9\n"
FEATURES = np.array([[34, 1.82, 52000.5], [51, -1.65, 0], [28, 1.7, 4800]])
PRICES = np.array([310.5, 1250.25, 99.9])
BODY = CSV.partition("\n")[2]
GERMAN = CSV.replace(",", ";").replace(".", ",")


def saved(folder, content):
    path = folder / "data.any"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def sparse_parts(matrix):
    return {
        name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape", "format")
    }


def libsvm(**options):
    buffer = io.BytesIO()
    dump_svmlight_file(FEATURES, PRICES, buffer, **options)
    return buffer.getvalue()


def assert_sample(dataset):
    features, response = dataset
    np.testing.assert_allclose(sparse.csr_array(features).toarray(), FEATURES, rtol=1e-15)
    np.testing.assert_allclose(response, PRICES, rtol=1e-15)


TABLES = {
    "clean": CSV,
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("52000", "52.000").replace("1250", "1\u00a0250"),
    "quoted thousands": CSV.replace("52000.5", '"52,000.5"'),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "tabs": GERMAN.replace(";", "\t"),
    "blanks": CSV.replace(",", "   ").replace("\n", " \n  "),
    "padded": CSV.replace(",", " , "),
    "title": "Prices, by age; 2024\n\n" + CSV,
    "padded title": "sep=;\nPrices 2024;;;\nprice;;;\n;;;\n" + GERMAN,
    "blank rows": "\n" + CSV.replace("\n", "\n\n,,,\n  \n"),
    "margins": re.sub(r"(?m)^(.+)$", r",\1,,", CSV),
    "savetxt": "# " + CSV.replace(",", " "),
    "minus sign": CSV.replace("-", "−"),
    "brackets": CSV.replace("-1.65", "(1.65)"),
    "trailing minus": GERMAN.replace("-1,65", "1,65-"),
    "full width": CSV.replace("-1.65", "\uff0d\uff11\uff0e\uff16\uff15"),
    "code fence": f"```csv\n{CSV}```\n",
    "upper case": CSV.upper(),
    "crlf": CSV.replace("\n", "\r\n").rstrip(),
    "bom": CSV.encode("utf-8-sig"),
    "latin-1": GERMAN.encode("latin-1"),
    "utf-16": CSV.encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("saving", TABLES)
def test_a_table_saved_another_way_is_the_same_data(tmp_path, saving):
    assert_sample(read_dataset(saved(tmp_path, TABLES[saving]), "price"))


@pytest.mark.parametrize("text", [CSV, BODY, "Prices\n\n" + BODY, BODY.replace(",", " "), GERMAN])
def test_a_column_can_be_named_by_its_number(tmp_path, text):
    assert_sample(read_dataset(saved(tmp_path, text), 4))


def test_what_pandas_writes_is_read_back(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)))
    for options in ({}, {"sep": ";", "decimal": ","}):
        with pytest.warns(DataWarning, match="taken as names|first column has no name"):
            features, response = read_dataset(saved(tmp_path, frame.to_csv(**options)), 3)
        np.testing.assert_allclose(np.column_stack([features, response]), frame, atol=1e-15)


@pytest.mark.parametrize("names", ["400,450,500,550", "1,2,3,4", "2001,1999,2004,0", ".1,.2,.3,7"])
def test_a_header_of_numbers_is_suspected_and_can_be_declared(tmp_path, names):
    table = np.random.default_rng(0).normal(size=(12, 4))
    body = "".join(",".join(map(str, row)) + "\n" for row in table)
    path = saved(tmp_path, f"{names}\n{body}")
    with pytest.warns(DataWarning, match="row 1: the first row looks unlike.*header=true"):
        assert len(read_dataset(path, 4)[1]) == 13
    assert len(read_dataset(path, 4, header=False)[1]) == 13
    for title in ("", "Spectra, raw\n\n"):
        path = saved(tmp_path, f"{title}{names}\n{body}")
        np.testing.assert_allclose(np.column_stack(read_dataset(path, 4, header=True)), table)


def test_ordinary_first_rows_are_not_suspected(tmp_path):
    random = np.random.default_rng(0)
    for draw in (random.normal, random.lognormal, random.poisson) * 5:
        np.savetxt(tmp_path / "table", draw(size=(40, 8)))
        assert len(read_dataset(tmp_path / "table", 1)[1]) == 40


def test_a_wrong_word_on_the_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 1, column 1: 'age' is not a finite number"):
        read_dataset(saved(tmp_path, CSV), 4, header=False)
    with pytest.raises(InputError, match="header must be auto, true or false"):
        read_dataset(saved(tmp_path, CSV), 4, header=1)


@pytest.mark.parametrize("units", ["years,m,EUR,EUR", "-,-,-,-"])
def test_a_row_of_units_is_left_out_with_a_warning(tmp_path, units):
    with pytest.warns(DataWarning, match="row 2: this row has no number"):
        assert_sample(read_dataset(saved(tmp_path, CSV.replace("\n", f"\n{units}\n", 1)), "price"))


@pytest.mark.parametrize(
    "name", [n for n in Registry().names("problem") if n[:3] in ("las", "svm")]
)
def test_every_preset_takes_a_file(tmp_path, name):
    path = saved(tmp_path, "1 1:2 2:1\n-1 1:-1\n1 2:3\n")
    (case,) = read_request([f"problem={name}", f"problem.path={path}"]).cases
    assert Builder().problem(case.config["problem"]).full_work == 3


def test_columns_can_be_left_out(tmp_path):
    path = saved(tmp_path, CSV.replace("\n", ",note\n"))
    for ignore in (["note"], "note", [5]):
        assert_sample(read_dataset(path, "price", ignore))


def test_an_unclear_decimal_mark_is_asked_for(tmp_path):
    path = saved(tmp_path, "a;y\n1,250;2\n3;4\n")
    with pytest.raises(
        InputError, match=r"'1,250' may have decimals or thousands.*problem.decimal"
    ):
        read_dataset(path, "y")
    assert read_dataset(path, "y", decimal="comma")[0][0, 0] == 1.25
    assert read_dataset(path, "y", decimal="point")[0][0, 0] == 1250


@pytest.mark.parametrize(
    "content",
    [
        libsvm(zero_based=False),
        libsvm(zero_based=True, comment="a remark"),
        bz2.compress(libsvm().replace(b"\n", b"\r\n\r\n")),
        "310.5 3:52000.5 1:34 2:1.82\n1250.25 2:-1.65 1:51 # 0:1\n99.9 1:28 3:4800 2:1.7",
        npz(X=FEATURES, y=PRICES, weights=PRICES * 2),
        npz(first=FEATURES, second=PRICES),
        npz(A=FEATURES, b=PRICES[:, None]),
        npz(**sparse_parts(sparse.csr_array(FEATURES)), y=PRICES),
        npz(**sparse_parts(sparse.csc_array(FEATURES)), y=PRICES),
    ],
    ids=range(9),
)
def test_libsvm_and_npz_give_the_same_data(tmp_path, content):
    assert_sample(read_dataset(saved(tmp_path, content)))


STRAY_INDEX = sparse_parts(sparse.csr_array(FEATURES)) | {"shape": (3, 2)}
REFUSALS = [
    (CSV.replace("-1.65", ""), "price", "row 3, column 'größe': the cell is empty"),
    (CSV.replace("-1.65", "NA"), "price", "row 3, column 'größe': 'NA' marks a missing value"),
    (CSV + "nan,nan,nan,nan", "price", "row 5, column 'age': 'nan' marks a missing value"),
    (CSV.replace("99.9", "inf"), "price", "row 4, column 'price': 'inf' is not a finite"),
    ("Title\n\n" + CSV.replace("\n51", "\n\nold"), "price", "row 6, column 'age': 'old' is not"),
    (GERMAN.replace("1,7", "1.7"), "price", "row 4, column 'größe': '1.7' is not a finite"),
    (BODY.replace("34,", "x,"), 4, "row 1, column 1: 'x' is not a finite number"),
    (BODY.replace(",310.5", ""), 4, "row 1, column 4: the cell is empty"),
    (CSV.replace("1.82", "1,82"), "price", "row 2: the row has more cells"),
    (CSV + BODY * 99 + "1,2,3,4,5,6,7", "price", "row 302: the row has more cells"),
    (CSV + BODY + '1,"2,3,4\n', "price", "row 8: a quotation mark is never closed"),
    (CSV, None, "the columns are age, größe, income, price"),
    (CSV, "cost", "not 'cost'; the columns are"),
    (BODY, "price", "the file has no header, so give a number from 1 to 4"),
    (CSV.replace("age", "price"), "price", "2 columns are called 'price'"),
    ("", "price", "expected a table"),
    ("1 1:2\n\n-1 1:2 7:x\n1 2:1\n", None, "line 3, column 7: cannot read '7:x'"),
    ("1 1:2\n-1 3:nan\n", None, "line 2, column 3"),
    ("1 1:2\nyes 1:2\n", None, "line 2: the label 'yes'"),
    ("1 1:2\n1 3:1 2:1 3:2\n", None, "line 2, column 3: the index appears twice"),
    ("2 1:2\n1,3 1:1\n", None, "line 2: '1,3' lists several labels; multi-label"),
    ("1,3 1:1\n2 1:2\n", None, "line 1: '1,3' lists several labels"),
    (" 1:1 2:1\n1,3 1:2\n", None, "line 1: the sample has no label"),
    ("1 1:2\n1 99999999999:1\n", None, "above the limit of 10,000,000"),
    ("1 1:2\n", "y", "target does not apply to a LIBSVM file"),
    (npz(X=FEATURES, p=PRICES, q=PRICES), None, "problem.target; there are X (3, 3), p (3,)"),
    (npz(X=FEATURES * [1, np.nan, 1], y=PRICES), None, "row 1, column 2"),
    (npz(X=FEATURES * 1j, y=PRICES), None, "expected real numbers"),
    (npz(X=FEATURES, y=PRICES[:2]), None, "3 samples need 3 targets"),
    (npz(X=FEATURES.astype(object), y=PRICES), None, "Object arrays cannot be loaded"),
    (npz(X=FEATURES, y=PRICES)[:-30], None, "cannot read this .npz file"),
    (npz(**STRAY_INDEX, y=PRICES), None, "indices must be < 2"),
]


@pytest.mark.parametrize(("content", "target", "message"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_a_refusal_names_the_place_and_the_cause(tmp_path, content, target, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_dataset(saved(tmp_path, content), target)


def test_a_workbook_and_an_oversized_archive_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="save the table as CSV"):
        read_dataset(tmp_path / "book.xlsx")
    monkeypatch.setattr("problems.formats.files.MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_dataset(saved(tmp_path, npz(X=np.zeros((100, 100)), y=np.zeros(100))))


@pytest.mark.parametrize(
    ("content", "target"),
    [
        (CSV.encode(), "price"),
        (GERMAN.encode(), 4),
        (libsvm(), None),
        (npz(X=FEATURES, y=PRICES), None),
    ],
    ids=["csv", "german", "libsvm", "npz"],
)
def test_a_mutated_file_gives_data_or_a_clear_error(tmp_path, content, target):
    warnings.simplefilter("ignore", DataWarning)
    random, refused = np.random.default_rng(0), 0
    for _ in range(150):
        damaged = bytearray(content)
        for at in random.integers(len(content), size=random.integers(1, 4)):
            damaged[at] = random.choice(list(b'\n\n,,;;  "".:e-#09\t\xff\0'))
        try:
            features, response = read_dataset(saved(tmp_path, bytes(damaged)), target)
        except InputError:
            refused += 1
        else:
            assert features.shape[0] == response.size
            assert np.isfinite([*sparse.csr_array(features).data, *response]).all()
    assert 0 < refused < 150


def test_lasso_is_built_from_a_file_or_generated(tmp_path):
    path = saved(tmp_path, CSV)
    read = lasso(path, "price", lambda_fraction=0.2, samples=1000, seed=3)
    assert read.fingerprint() == Lasso(FEATURES, PRICES, 0.2).fingerprint()
    assert lasso(samples=9, features=4).fingerprint() == random_lasso(9, 4).fingerprint()
    with pytest.raises(InputError, match="samples applies to generated data"):
        lasso(path, "price", samples=2)
    with pytest.raises(InputError, match=r"target .* needs problem\.path"):
        lasso(target="price")


def test_svm_takes_two_classes_in_words_or_numbers(tmp_path):
    def built(*labels):
        rows = [f"{at},{label}" for at, label in enumerate(labels, 1)]
        return svm(saved(tmp_path, "\n".join(["a,y", *rows])), "y").fingerprint()

    assert built("no", "yes ", "no") == built(-1, "+1", -1) == built(False, True, False)
    with pytest.raises(InputError, match="row 3, column 'y': 'NA' marks a missing value"):
        built("no", "NA", "yes")
    with pytest.raises(InputError, match="row 4, column 'y': 'l' is not a finite number"):
        built(1, 1, "l")
    with pytest.raises(InputError, match=r"data\.any: svm needs labels of two classes"):
        built(1, 2, 3)

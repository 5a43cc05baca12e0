"""Tables laid out as public collections have them."""

import pytest

from harness import read_dataset
from problems.core.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

FEATURES, RESPONSE = [[1.5, 0], [2, 1], [4, 1]], [3, 5, 8]
ARFF = """\
% a remark, with a comma
@RELATION rooms
@attribute 'floor area' numeric
@attribute lift{0,1}
@attribute y real [3, 8]
@data
1.5, '0', 3
% another
2, '1', 5
4, '1', 8
"""
FORMS = {
    "arff": (ARFF, "y", None),
    "truth values": ("a,b,y\n1.5,FALSE,3\n2,TRUE,5\n4,TRUE,8\n", "y", None),
    "comments": ("# made in May, by us\n# 3 rows, 3 columns\n1.5,0,3\n2,1,5\n4,1,8\n", 3, None),
    "spare tabs": ("1.5\t0\t3\n2\t\t1\t5\n4\t1\t8\n", 3, None),
    "a name after a tab": ('1.5  0  3\t"a b"\n2  1  5\t"c"\n4  1  8\t"d e f"\n', 3, [4]),
}


def read(folder, text, *arguments):
    (folder / "table").write_text(text)
    features, response = read_dataset(folder / "table", *arguments)
    return features.tolist(), response.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_data(tmp_path, form):
    assert read(tmp_path, *FORMS[form]) == (FEATURES, RESPONSE)


def test_a_short_first_row_of_counts_and_classes_is_a_title(tmp_path):
    text = "2,5,benign\n1,2,3,4,5,0\n6,7,8,9,9,1\n"
    with pytest.warns(DataWarning, match="row 1: this short row has words"):
        assert read(tmp_path, text, 6)[1] == [0, 1]


def test_a_column_of_row_numbers_gets_a_warning(tmp_path):
    text = "rownames,a,b,y\n1,1.5,0,3\n2,2,1,5\n3,4,1,8\n"
    with pytest.warns(DataWarning, match="'rownames' seems to number the rows"):
        assert read(tmp_path, text, "y")[0][2] == [3, 4, 1]
    assert read(tmp_path, text, "y", [1]) == (FEATURES, RESPONSE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARFF.replace("2, '1'", "?, '1'"), "row 9, column 'floor area': '\\?' marks a missing"),
        (ARFF.replace("@data\n", "@data\n{0 1.5, 2 3}\n"), "sparse ARFF"),
        (ARFF.replace("@data\n", ""), "no line @data"),
        ("a\tb\ty\n1.5\t0\t3\n2\t\t5\n4\t1\t8\n", "row 3, column 'b': the cell is empty"),
        ("a,b,y\n1.5,False,3\n2,,5\n4,True,8\n", "row 3, column 'b': the cell is empty"),
    ],
)
def test_a_fault_keeps_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "y")

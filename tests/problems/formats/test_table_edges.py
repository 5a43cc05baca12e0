"""The first rows and the first column of a table."""

import pytest

from harness import read_dataset
from problems import DataWarning, InputError

ROWS = "0.5,2,3,4\n1.5,1,0,2\n2.5,7,1,1\n"


def read(folder, text, target):
    (folder / "table").write_text(text)
    return read_dataset(folder / "table", target)


@pytest.mark.parametrize("row", ["?,?,?,1.5", "NA,NA,NA,NA", ",,,1.5", "nan,nan,1,", "?,,,"])
@pytest.mark.parametrize("header", ["", "a,b,c,y\n"])
def test_a_first_row_with_missing_values_is_not_dropped(tmp_path, header, row):
    with pytest.raises(InputError, match=f"row {1 + bool(header)}, column"):
        read(tmp_path, f"{header}{row}\n{ROWS}", 4)


@pytest.mark.parametrize("delimiter", "\t,;| ")
@pytest.mark.parametrize("names", [("1", "2", "5"), ("Ford", "Fiat", "Audi")])
def test_r_writes_no_header_above_its_row_names(tmp_path, delimiter, names):
    rows = [f'"{name}",{row}' for name, row in zip(names, ROWS.split(), strict=True)]
    text = "\n".join(['"a","b","c","y"', *rows]).replace(",", delimiter)
    with pytest.warns(DataWarning, match="row names"):
        features, response = read(tmp_path, text, "y")
    assert (features[:, 0].tolist(), response.tolist()) == ([0.5, 1.5, 2.5], [4, 2, 1])


@pytest.mark.parametrize("delimiter", "\t,;| ")
@pytest.mark.parametrize("empty", [["e"], ["e", "f"]])
def test_r_row_names_are_no_feature_beside_empty_last_columns(tmp_path, delimiter, empty):
    rows = [f'"{n + 1}",{row}{"," * len(empty)}' for n, row in enumerate(ROWS.split())]
    header = ",".join(f'"{name}"' for name in ["a", "b", "c", "y", *empty])
    (tmp_path / "table").write_text("\n".join([header, *rows]).replace(",", delimiter))
    with pytest.warns(DataWarning, match="read as row names"):
        features, response = read_dataset(tmp_path / "table", "y", ignore=empty)
    assert (features[:, 0].tolist(), response.tolist()) == ([0.5, 1.5, 2.5], [4, 2, 1])


def test_rows_that_end_in_a_delimiter_are_read_as_they_stand(tmp_path):
    assert read(tmp_path, "n,a,y\n70,2,3,\n12,1,0,\n31,7,1,\n", "y")[1].tolist() == [3, 0, 1]
    with pytest.warns(DataWarning, match="if it holds R's row names"):
        assert read(tmp_path, "n,a,y\n1,2,3,\n2,1,0,\n3,7,1,\n", "y")[1].tolist() == [3, 0, 1]


@pytest.mark.parametrize("name", ["007", "1.50", "2e3"])
def test_a_target_whose_name_looks_like_a_number_finds_its_header(tmp_path, name):
    assert read(tmp_path, f"a,b,c,{name}\n{ROWS}", name)[1].tolist() == [4, 2, 1]


def test_a_header_that_is_short_for_another_reason_is_refused(tmp_path):
    with pytest.raises(InputError, match="more cells"):
        read(tmp_path, f"a,b,y\n{ROWS}", "y")

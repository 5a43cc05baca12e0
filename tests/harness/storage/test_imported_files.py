"""The files that go into a run's key, wherever in a module their imports stand."""

import pytest

from harness.storage.sources import with_imports


@pytest.mark.parametrize(
    "source",
    [
        "import helper",
        "import helper\n\n\nx = 1\n",
        "import math\n\n\ndef late():\n    x = 1\n\n    import helper\n\n    return x\n",
        "from helper import (\n    a,\n\n    b,\n)\n",
        "try:\n    import helper\n\nexcept OSError:\n    pass\n",
        'import helper\n\nNOTE = """An import\n\nin words."""\n',
        "x = 1; import helper\r\n\r\ny = 2\r\n",
    ],
)
def test_an_import_is_found_anywhere(tmp_path, source):
    (helper := tmp_path / "helper.py").write_text("a = b = 1\n")
    (tmp_path / "unused.py").write_text("")
    (module := tmp_path / "module.py").write_bytes(source.encode())
    assert set(with_imports(module)) == {module, helper}

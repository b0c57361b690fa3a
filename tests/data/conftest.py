import pytest

import netdesign as nd
from tests.data.cases import case


@pytest.fixture
def folder(tmp_path):
    """`folder(problem, sites="...")` saves a case as CSV files, with some of them replaced or removed."""

    def save(problem="concentrator", **files):
        path = tmp_path / "case"
        nd.write(nd.from_tables(**case(problem)), path)
        for table, content in files.items():
            if content is None:
                (path / f"{table}.csv").unlink()
            else:
                (path / f"{table}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def faults():
    """`faults(function, ...)` gives the lines of the `InputError` that the call must raise."""

    def call(function, *arguments, **options):
        with pytest.raises(nd.InputError) as caught:
            function(*arguments, **options)
        return list(caught.value.faults)

    return call

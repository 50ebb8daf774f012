"""Past a limit, a table is refused clearly, and with little memory."""

import subprocess
import sys
import zipfile

import openpyxl
import pytest

from multicarrier import limits

# Reads each file with 250 MB more address space than the imports took.
CAPPED = """
import resource, sys
import openpyxl
from multicarrier.errors import InputError
from multicarrier.io.tables import read_series
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 250_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(path, "read", read_series(path).shape)
    except InputError as error:
        print(error)
"""


def workbook(path, *pieces):
    """Write a workbook whose sheet holds the given XML."""
    openpyxl.Workbook().save(path.with_name("blank.xlsx"))
    sheet = "xl/worksheets/sheet1.xml"
    with zipfile.ZipFile(path.with_name("blank.xlsx")) as blank, zipfile.ZipFile(path, "w", 8, compresslevel=1) as book:
        for name in set(blank.namelist()) - {sheet}:
            book.writestr(name, blank.read(name))
        with book.open(sheet, "w") as stream:
            stream.write(b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>')
            stream.writelines(pieces)
            stream.write(b"</sheetData></worksheet>")


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set in Linux's way")
def test_refusals_under_a_memory_cap(tmp_path):
    with (tmp_path / "bytes.csv").open("wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    (tmp_path / "rows.csv").write_text("load\n" + "1\n" * (limits.MAX_TABLE_ROWS + 1))
    (tmp_path / "columns.csv").write_text("a," * limits.MAX_TABLE_COLUMNS + "a\n1\n")
    (tmp_path / "cells.csv").write_text("a,b\n" + ("1," * 1000 + "1\n") * (limits.MAX_TABLE_CELLS // 1000 + 1))
    (tmp_path / "ragged.csv").write_text("a," * 3999 + "a\n" + "1\n" * (limits.MAX_TABLE_CELLS // 4000))
    (tmp_path / "long_cell.csv").write_text("load\n" + "1" * 1_000_000)
    header = ",".join(f"c{number}" for number in range(100))
    (tmp_path / "memory.csv").write_text(header + "\n" + ("1.5," * 99 + "1.5\n") * 90_000)
    workbook(tmp_path / "bomb.xlsx", *[b" " * 1_000_000] * (limits.MAX_TABLE_BYTES // 1_000_000))
    workbook(tmp_path / "cells.xlsx", b"<row>", b"<c/>" * 2 * limits.MAX_WORKBOOK_CELLS, b"</row>")
    workbook(tmp_path / "far.xlsx", b'<row r="999999999999"><c><v>1</v></c></row>')
    expected = {
        "bytes.csv": "the limit is 100 MB",
        "rows.csv": "rows, and the limit is 1,100,000",
        "columns.csv": "columns, and the limit is 5,000",
        "cells.csv": "the limit is 10,000,000 cells",
        "ragged.csv": "cells, and the limit is 10,000,000",
        "long_cell.csv": "far too long",
        "bomb.xlsx": "it unpacks to 100 MB",
        "cells.xlsx": "2,000,000 cells",
        "far.xlsx": "1,100,000 rows",
        "memory.csv": "too large for the free memory",
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *expected], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (name, message) in zip(done.stdout.splitlines(), expected.items(), strict=True):
        assert line.startswith(name) and message in line, line

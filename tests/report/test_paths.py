"""A page can be passed on without telling where its author keeps things."""

from pathlib import Path

import pytest
from openpyxl import load_workbook

import cosim
from cosim.report.paths import RelativeNames
from support import cli

MINE = """\
import cosim

class Mine(cosim.Component):
    class Params(cosim.Params):
        table: cosim.File
        fails: bool = False

    value = cosim.Output("MW")

    def step(self, time_s, inputs):
        self.warn(f"{self.params.table} is odd")
        if self.params.fails:
            open(self.params.table.with_name("absent.csv"))
        return {"value": time_s}
"""


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/ann lee/study/data/a b.csv:3: odd", "data/a b.csv:3: odd"),
        ("type = /home/ann lee/study/my.py:Mine", "type = my.py:Mine"),
        ("{'file': '/home/ann lee/other/b.csv'}", "{'file': '../other/b.csv'}"),
        ('File "/usr/lib/python3/json/decoder.py", line 3', 'File "decoder.py", line 3'),
        ("/home/bob/b.csv, /weights.npz", "b.csv, weights.npz"),
        (r"no file C:\Users\ann\b.csv or \\server\ann\c.csv", "no file b.csv or c.csv"),
        ("3 MW/Hz/s, (DKK/kWh)/h/d, 1 / 2, 5 /s, %/Hz/s, https://example.org/a/b, data/a/b.csv", None),
    ],
)
def test_paths_are_shortened_and_other_slashes_stay(text, shown):
    relative = RelativeNames(["/home/ann lee/study/s.yaml", "/home/ann lee/study/data/a b.csv", "/weights.npz"])
    assert relative(text) == (shown or text)


def test_no_page_holds_an_absolute_path(tmp_path):
    folder = tmp_path / "R&D på øen"
    (folder / "data").mkdir(parents=True)
    for name, text in {"mine.py": MINE, "data/a.csv": "", "data/b.csv": ""}.items():
        (folder / name).write_text(text)
    source = folder / "s.yaml"
    source.write_text("format: 1\nduration: 2 s\ncomponents: {mine: {type: mine.py:Mine, table: data/a.csv}}")
    run = cosim.run(source, set={"mine.table": folder / "data/b.csv"}, baseline=source, out="first")
    with pytest.raises(cosim.RunError):
        cosim.run(source, set={"mine.fails": True}, out="second")
    assert cli("compare", "first", "second").returncode == 0
    pages = [
        Path(name).read_text("utf-8") for name in ("first/report.html", "second/report.html", "second/compare.html")
    ]
    about = str(list(load_workbook(run.export("all.xlsx")[0])["about"].values))
    for page in (*pages, run._repr_html_(), about):
        assert tmp_path.name not in page and "på øen" not in page
    assert "mine.table = data/b.csv" in pages[0] and "In mine, data/b.csv is odd" in pages[0]
    assert "data/absent.csv" in pages[1]

import pytest

from cosim.data import write_whole


def test_a_write_that_fails_halfway_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new folder" / "table.csv"
    write_whole(str(path), lambda partial: partial.write_text("old"))

    def halfway(partial):
        partial.write_text("ne")
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="disk is full"):
        write_whole(path, halfway)
    assert {file.name: file.read_text() for file in path.parent.iterdir()} == {"table.csv": "old"}

from pathlib import Path

import pytest

import femtostream
from femtostream.cli.init import init
from support import ROOT


def test_an_example_gets_its_own_name_unless_another_is_given(capsys):
    init(like="scheduler")
    init(Path("two words.py"), "client")
    assert Path("my_scheduler.py").read_bytes() == (ROOT / "examples/my_scheduler.py").read_bytes()
    assert "--policy 'two words.py':Buffered" in capsys.readouterr().out


def test_made_up_traces_differ_and_read_without_a_caution():
    init(like="traces")
    assert len({it.read_bytes() for it in Path("traces").glob("*/*.csv")}) == 60
    result = femtostream.evaluate("traces", "wide-ladder", "bola", chunks=2, out=False, jobs=1)
    assert (len(result.traces), list(result.cautions)) == (60, [])


def test_nothing_is_written_if_any_file_is_in_the_way():
    mine = Path("traces/test/made-up-19.csv")
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    with pytest.raises(femtostream.InputError, match=r"made-up-19\.csv: already exists"):
        init(like="traces")
    assert [it.read_text() for it in Path("traces").rglob("*.csv")] == ["mine"]


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(femtostream.InputError, match=r"--like: .*scheduler"):
        init(like="schedular")

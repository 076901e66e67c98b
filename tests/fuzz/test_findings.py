"""One input for each kind of fault that the fuzz, or a reading of the code, has found."""

from pathlib import Path

import pytest

import femtostream
from femtostream.errors import InputError
from femtostream.formats.detection import read_trace, read_video
from femtostream.formats.inspection import Statement, describe
from femtostream.formats.textfile import InputFile
from femtostream.scenario.overrides import parse_overrides
from fuzz.limits import limits
from support import saved

LONG_KEY = ".".join(["a"] * 2000)


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


def test_a_long_run_of_digits_is_refused_without_backtracking():
    with limits(), pytest.raises(InputError, match=r"line 3: .* not a number"):
        read_trace(InputFile(saved(f"seconds,mbps\n0,1\n1,{'1' * 50_000}x\n")))


def test_a_header_of_many_columns_takes_no_time_by_their_square():
    with limits(), pytest.raises(InputError):
        read_trace(InputFile(saved(f"{'t,' * 4900}\n" * 2 + "1,2\n")))


@pytest.mark.parametrize("blank", ["\x1e", "\x0c", "\u3000"])
def test_a_line_of_unusual_white_space_is_blank(blank):
    path = saved(f"0 0.5\n2 1.5\n3 0\n{blank}")
    assert ("mean rate", "1.000 Mb/s") in describe(path, Statement())


def test_json_is_refused_at_any_depth_near_the_end_of_the_stack():
    for depth in range(850, 1000, 2):
        deep = "[" * depth + "]" * depth
        text = f'{{"segment_duration_ms": {deep}, "segment_sizes_bits": [[1]]}}'
        with pytest.raises(InputError):
            read_video(InputFile(Path("a.json"), content=text.encode()))
    text = f'[{{"duration_ms": 1, "bandwidth_kbps": 1, "note": {"[" * 10**5}{"]" * 10**5}}}]'
    with pytest.raises(InputError, match="nested too deeply"):
        read_trace(InputFile(saved(text)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"seed = 1\n{LONG_KEY} = 1", "line 2: a key is nested too deeply"),
        (f"[policy.{LONG_KEY}]", "line 1: a key is nested too deeply"),
        ('"a" . ' * 100_000 + "b = 1", "line 1: a key is nested too deeply"),
        (f"policy.v = {'[' * 200}{']' * 200}", "policy: is nested too deeply"),
        (f"slots = {'[' * 5000}", "nested too deeply"),
        (f"name = {('{' + 'a.' * 20 + 'a = ') * 100}1{'}' * 100}", "name: is nested too deeply"),
        (f"format_version = 0x{'9' * 5000}", "line 1: a number has over 1,000 digits"),
        (f"seed = {'9' * 5000}", "line 1: a number has over 1,000 digits"),
    ],
    ids=range(8),
)
def test_a_scenario_past_a_limit_is_refused(text, cause):
    with limits(), pytest.raises(InputError, match=cause):
        femtostream.load_scenario(saved(text, "a.toml"))


def test_dots_in_text_comments_and_numbers_make_no_key():
    name, path = "a." * 90, ", ".join(["[1.5, 2.5]"] * 40)
    text = f"name = '''\n{name}''' # {name}\nusers = [{{id = \"u\", path = [{path}]}}]"
    assert femtostream.load_scenario(saved(text, "a.toml")).name == name


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (f"{LONG_KEY}=1", "nested too deeply"),
        (f"policy.v={{{LONG_KEY} = 1}}", "nested too deeply"),
        (f"video.profile={'[' * 200}{']' * 200}", "nested too deeply"),
        (f"policy.v={'[' * 5000}", "nested too deeply"),
        (f"users.{'0' * 5000}.x=1", "entries, counted from 0"),
        (f"slots=0x{'9' * 5000}", "over 1,000 digits"),
    ],
    ids=range(6),
)
def test_a_setting_past_a_limit_is_refused(setting, cause):
    with limits(), pytest.raises(InputError, match=cause):
        femtostream.load_scenario("experiment-1", parse_overrides([setting]))


@pytest.mark.parametrize(
    "keys", [{"seed": nested(5000)}, {"video": {"profile": nested(50)}}], ids=range(2)
)
def test_deep_values_from_python_are_refused(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))}: is nested too deeply"):
        femtostream.Scenario(**keys)

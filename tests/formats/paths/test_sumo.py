import pytest

from femtostream import InputError

XML = """
<?xml version="1.0"?>
<fcd-export>
 <timestep time="0.00"><vehicle id="A" x="0.00" y="0.00"/></timestep>
 <timestep time="0.50"/>
 <timestep time="1.00"><vehicle id="A" x="3.00" y="4.00"/><person id="A" x="9" y="0"/></timestep>
 <timestep time="00:00:02"><person id="A" x="9" y="2"/><container id="c" x="1" y="1"/></timestep>
</fcd-export>
"""
CSV = """timestep_time;vehicle_id;vehicle_type;vehicle_x;vehicle_y;person_id;person_x;person_y
0.00;A;car;0.00;0.00;;;
0.50;;;;;;;
1.00;A;car;3.00;4.00;;;
1.00;;;;;A;9;0
00:00:02;;;;;A;9;2
"""


def two_steps(first, second, comment="", start=0):
    return (
        f'<!-- {comment} --><fcd-export><timestep time="{start}"><vehicle id="a" {first}/>'
        f'</timestep><timestep time="{start + 1}"><vehicle id="a" {second}/></timestep>'
        "</fcd-export>"
    )


@pytest.mark.parametrize("text", [XML, CSV, CSV.replace(".", ","), CSV.replace(";", ",").upper()])
def test_vehicles_and_persons_come_and_go(read, text):
    paths = read(text, encoding="utf-16")
    assert paths.ways == {"a": ([(0, 0), (3, 4)], [0, 1]), "person:a": ([(9, 0), (9, 2)], [1, 2])}
    assert not paths.cautions


def test_plain_column_names_need_one_of_sumos_own_or_the_format(read):
    assert read("time;id;x;y;angle\n2;v;1;1;90\n").ways == {"v": ([(1, 1)], [2])}
    assert read("time;id;x;y\n2;v;1;1\n", stated="sumo-csv").ways == {"v": ([(1, 1)], [2])}
    with pytest.raises(InputError, match="a column named `seconds`"):
        read("time;id;x;y\n2;v;1;1\n")


@pytest.mark.parametrize(
    ("speed", "comment", "origin", "guessed"),
    [
        ('speed="11"', "", None, False),
        ("", '<fcd-output.geo value="true"/>', None, False),
        ("", "", (52.5, 13.4), False),
        ("", "", None, True),
    ],
)
def test_degrees_do_not_pass_for_metres(read, speed, comment, origin, guessed):
    paths = read(two_steps('x="13.4" y="52.5"', f'x="13.4" y="52.5001" {speed}', comment), origin)
    assert paths.ways["a"].points[1] == pytest.approx((0, 11.13), abs=0.01)
    assert bool(paths.cautions) == guessed


def test_metres_do_not_pass_for_degrees(read):
    creeping = two_steps('x="5.100" y="1"', 'x="5.105" y="1" speed="0.005"')
    unmapped = two_steps('x="5" y="1"', 'x="8" y="1" speed="3"', '<fcd-output.geo value="true"/>')
    assert read(creeping).origin is read(unmapped).origin is None
    assert read(XML, origin=(52.5, 13.4)).origin is None


def test_a_time_of_day_is_counted_from_the_first_position(read):
    paths = read(two_steps('x="1" y="1"', 'x="2" y="1"', start=25_200))
    assert paths.ways["a"].seconds == [0, 1]
    assert "at 25,200 s" in paths.cautions[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (XML[:-20], "line 7: the XML is cut off"),
        (XML.replace('y="4.00"', ""), "line 6: y is missing"),
        (XML.replace("00:00:02", "0.7"), "line 7: time must go forwards"),
        (CSV.replace("00:00:02", "0.7"), "line 6: time must go forwards"),
        (CSV.replace("3.00", ""), "line 4: vehicle_x is empty"),
        ("<fcd-export/>", "no position"),
    ],
)
def test_damage_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)

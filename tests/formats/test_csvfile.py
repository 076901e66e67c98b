"""Files as people really save them read like clean ones."""

import re
from pathlib import Path

import pytest

from femtostream import InputError
from femtostream.broker.protocol.messages import Level
from femtostream.formats.detection import read_rates
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.profile import read_profile

CLEAN = "chunk,level,bits,quality\n0,0,212032,0.625\n0,1,1348992,0.92\n1,0,900,0.5\n"
PROFILE = ((Level(212032, 0.625), Level(1348992, 0.92)), (Level(900, 0.5),))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def saved(content):
    path = Path("file.csv")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Vidéo\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.upper(),
        CLEAN.replace("\n", ",,\n"),
        "My ladder, bits per chunk\n\n" + CLEAN.replace("\n", "\n\n") + ",,,\n# the end",
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace("212032", "212.032").replace("1348992", "1.348.992"),
        CLEAN.replace("212032", '"212,032"').replace("1348992", "1.348992E+06"),
        CLEAN.replace("900", "900.000"),
        re.sub(r"0\.(\d+)", r'"0,\1"', CLEAN),
        "quality,note,bits,level,chunk\n0.5,x,900,0,1\n0.92,,1348992,1,0\n0.625,,212032,0,0",
    ],
)
def test_variants_of_a_profile(content):
    assert read_profile(InputFile(saved(content))).chunks == PROFILE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "found no header"),
        ("chunk,level,bits,quality\n", "has a header but no rows"),
        (
            CLEAN.replace("quality", "qualty"),
            "line 1: unknown column 'qualty'; did you mean 'quality'?",
        ),
        (CLEAN.replace("900", "-900"), "line 4: bits is '-900', but cannot be negative"),
        (CLEAN.replace("900", "0"), "line 4: bits is 0"),
        (CLEAN.replace("900", "212.032"), "not a whole number"),
        (CLEAN.replace("900", "1e999"), "past the limit"),
        (CLEAN.replace("0.5", "NaN"), "line 4: quality is 'NaN', which is not a number"),
        (CLEAN.replace("0.5", ""), "line 4: quality is empty"),
        (CLEAN.replace("0.5", "0,5"), "line 4: more cells than the header"),
        (CLEAN.replace("0.5", '"1,234"'), "the file's decimal mark is '.'"),
        (CLEAN + "1,0,5,0.1", "line 5: chunk 1, level 0 appears twice"),
        (CLEAN + "3,0,5,0.1", "no row for chunk 2"),
        (CLEAN + "2,1,5,0.1", "no row for chunk 2, level 0"),
        pytest.param(CLEAN + "2,0,5,0.1\n" * 200_000, "limit of 200,000 rows", id="long"),
        (b"PK\x03\x04", "is a spreadsheet"),
        (b"\x89PNG\r\n\x1a\n\0\0", "is not a text file"),
    ],
)
def test_a_bad_profile_names_file_line_and_cause(content, message):
    with pytest.raises(InputError, match=rf"^file\.csv.*{re.escape(message)}"):
        read_profile(InputFile(saved(content)))


def test_rates_with_three_decimals_and_ids_in_another_case():
    (change,) = read_rates(InputFile(saved("Helper;User;Mbps\nH0;U0;5,082\n"))).changes(
        ["h0"], ["u0"]
    )
    assert (change.slot, change.helper, change.user, change.mbps) == (0, "h0", "u0", 5.082)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("helper,user,mbps\nh00,u0,1", "line 2: unknown helper 'h00'; did you mean 'h0'?"),
        ("helper,user,mbps\nh0,bob,1", "line 2: unknown user 'bob'; choose from u0"),
        ("helper,user,mbps\nh0,u0,1\nh0,u0,2", "line 3: line 2 already gives h0 to u0 a rate"),
        ("helper,user,mbps,slots\nh0,u0,1,5", "unknown column 'slots'; did you mean 'slot'?"),
    ],
)
def test_bad_rates_name_line_and_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_rates(InputFile(saved(content))).changes(["h0"], ["u0"])

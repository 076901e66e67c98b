"""Comyco's folders of sizes and VMAF scores."""

import re
import shutil
from pathlib import Path

import pytest

from femtostream import InputError
from femtostream.broker.protocol.messages import Level
from femtostream.formats.detection import read_video
from femtostream.formats.textfile import InputFile

LOW, HIGH = "320x240_200k", "1280x720_1000k"


@pytest.fixture(autouse=True)
def clip():
    for name, text in {
        f"size/{LOW}": "110000\n90000\n",
        f"size/{HIGH}": "520000\r\n480000\r\n",
        "size/.DS_Store": "\0",
        f"vmaf/{LOW}": "31.5\n28.5\n",
        f"vmaf/{HIGH}.txt": "81,5\n78,5\n",
    }.items():
        Path("clip", name).parent.mkdir(parents=True, exist_ok=True)
        Path("clip", name).write_text(text)


def read(name="clip"):
    return read_video(InputFile(Path(name)))


@pytest.mark.parametrize("name", ["clip", "clip/size", f"clip/size/{LOW}", f"clip/vmaf/{LOW}"])
def test_levels_are_ordered_by_the_rates_in_their_names(name):
    video = read(name)
    assert video.chunks[1] == (Level(720_000, 28.5), Level(3_840_000, 78.5))
    assert video.nominal_bps == ((200_000, 1_000_000),) * 2
    assert (video.quality, video.usual_chunk_seconds, video.cautions) == ("vmaf", 4, ())


def test_naming_another_measure_chooses_it_and_nan_is_flagged():
    shutil.copytree("clip/vmaf", "clip/vmaf-phone")
    Path("clip/vmaf-phone", LOW).write_text("nan\n50\n")
    assert (read().chunks[0][0].quality, read("clip/vmaf-phone").chunks[0][0].quality) == (31.5, 50)
    assert "1 of its VMAF scores are nan" in read("clip/vmaf-phone").cautions[0]


def test_sizes_in_bits_are_flagged():
    Path("clip/size", HIGH).write_text("4160000\n3840000\n")
    assert "times its nominal" in read().cautions[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({f"vmaf/{LOW}": "30\n"}, f"has 1 chunks, but clip/size/{LOW} has 2"),
        ({f"vmaf/{LOW}": "30\n", f"size/{LOW}": "9\n"}, f"has 2 chunks, but clip/size/{LOW} has 1"),
        ({"size/640x480_500k": "1\n2\n"}, "500k: has no file of the same name in vmaf/"),
        ({"vmaf/best": "1\n2\n"}, "best: a level's name must end in its nominal rate"),
        ({f"size/{LOW}": "9\n0\n"}, "chunk 1 has 0 bytes"),
        ({f"vmaf/{LOW}": "30\n3000\n"}, "line 2: vmaf is '3000', past the limit"),
    ],
)
def test_files_that_do_not_match_are_refused(files, message):
    for name, text in files.items():
        Path("clip", name).write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        read()


def test_a_missing_folder_is_named():
    shutil.rmtree("clip/vmaf")
    with pytest.raises(InputError, match="has no folder vmaf/"):
        read()

from itertools import groupby
from pathlib import Path

import av
import numpy as np

from femtostream.media.encode.profile import encode_profile
from femtostream.media.render.film import write_film
from femtostream.media.render.shots import Viewing
from support import run_quickly, table_scenario, write_clip


def pictures(film):
    with av.open(film) as container:
        return [it.to_ndarray(format="gray").astype(int) for it in container.decode(video=0)]


def test_levels_of_several_heights_are_shown_at_the_originals_size():
    clip, ladder = write_clip(Path("clip.mp4"), 20), {"kbps": [60, 400], "heights": [48, 96]}
    encode_profile([clip], Path("package"), chunk_seconds=0.5, package=True, **ladder)
    keys = {"video": {"profile": "package"}, "policy": {"name": "dpp"}}
    results = run_quickly(table_scenario("0,h,u,0.2", users=[{"id": "u", "chunks": 4}], **keys))
    assert {it.level for it in results.chunks_of("u")} == {0, 1}
    write_film([Viewing(results, "u", 0, None)], Path("u.mp4"), None, False, lambda _: None)
    source, shown = pictures(clip), pictures("u.mp4")[10 * results.sessions[0].startup_slots :]
    nearest = [np.argmin([abs(frame - it).mean() for it in source]) for frame in shown]
    assert [it for it, _ in groupby(nearest)] == [*range(20)] * 2

import pytest

from femtostream import Dashboard
from femtostream.results.report.session_plots import buffer_slots
from support import run_quickly, table_scenario

LEFT = """async (slot) => {
    const { bufferOverTime } = await import("./buffer.js");
    const { frame } = await (await fetch(`api/state?node=u&slot=${slot}`)).json();
    const { chunks: rows = [], chunk_slots: slots } = frame.details.u;
    const chunks = rows.map(([chunk, , , requested, playable, played, skipped]) =>
        ({ chunk, requested, playable, played, skipped, slots }));
    const { corners, isExact } = bufferOverTime(chunks, slot, frame.users[0].state === "playing");
    return [corners.at(-1)[1], isExact];
}"""


@pytest.mark.needs("chromium")
@pytest.mark.parametrize("start_chunks", [1, 3])
def test_the_page_has_the_buffer_of_the_report_or_says_that_it_estimates(local_page, start_chunks):
    playback = {"xi": 0, "start_chunks": start_chunks}
    rates = "0,h,u,99 12,h,u,0 40,h,u,99"
    results = run_quickly(table_scenario(rates, slot_seconds=0.125, slots=60, playback=playback))
    (session,) = results.sessions
    true = buffer_slots(session, results.chunks, results.library.timelines["video"])[:, 1]
    with Dashboard() as board:
        board.replay(results)
        local_page.goto(board.url)
        shown = [local_page.evaluate(LEFT, slot) for slot in range(60)]
    assert (session.stalls, sum(is_exact for _, is_exact in shown) > 45) == (1, True)
    for (left, is_exact), wanted in zip(shown, true, strict=True):
        assert 0 <= wanted - left < (1 if is_exact else 4)

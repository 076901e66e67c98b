"""Integration tests with femtostream's fixtures: python -m pytest test_my_node.py"""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from femtostream import Scenario, Testbed

SCENARIO = Scenario(
    helpers=[{"id": "near", "x": 0, "y": 0}, {"id": "far", "x": 7, "y": 0}],
    users=[{"id": "mine", "x": 3, "y": 0, "chunks": 30}],
    channel={"min_rate_mbps": 0.5},
)


def test_my_node_outlives_its_helper(femtostream_testbed: Callable[..., Testbed]) -> None:
    testbed = femtostream_testbed(SCENARIO, open_places=["mine"])
    command = [sys.executable, str(Path(__file__).with_name("plain_user.py"))]
    with subprocess.Popen(command, env=os.environ | testbed.environment("mine")) as my_node:
        try:
            testbed.step(10)
            first_helper = testbed.history[0].reports["mine"].requests[0].helper
            testbed.kill(first_helper)
            results = testbed.finish()
        finally:
            my_node.kill()
    assert [chunk.outcome for chunk in results.chunks] == ["played"] * 30
    assert results.chunks[-1].helper != first_helper

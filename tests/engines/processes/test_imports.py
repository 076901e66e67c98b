import subprocess
import sys

import pytest


@pytest.mark.slow
def test_a_node_process_imports_no_heavy_library():
    heavy = "{'numpy', 'scipy', 'pydantic', 'matplotlib', 'typer', 'amqtt', 'paho'}"
    code = (
        f"import sys, femtostream.engines.processes.supervisor; print({heavy} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"

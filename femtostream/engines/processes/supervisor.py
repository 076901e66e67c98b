"""The parent of all processes of an MQTT run.

It is a fresh interpreter that has imported only what nodes need, so its forks share that memory
and carry nothing of the launcher: no notebook, no threads and no `__main__` to run again. It ends
them all when the emulator is done, when one fails, on SIGTERM, or when the launcher is gone.
After SIGUSR1 it does not wait for the emulator to write its tables.
"""

import gc
import logging
import os
import pickle
import resource
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module

from femtostream.broker.mqtt.address import Address, BrokerError
from femtostream.broker.mqtt.connection import load_client
from femtostream.broker.mqtt.private_broker import become_broker, free_address, is_listening
from femtostream.engines.garbage_collection import rare_collections
from femtostream.engines.processes import programs
from femtostream.engines.processes.children import (
    POLL_SECONDS,
    STOP_SIGNALS,
    Children,
    describe_exit,
)
from femtostream.engines.processes.last_words import with_last_words
from femtostream.engines.processes.plan import Plan, Update
from femtostream.engines.watchdog import OverdueError, StoppedError, watched
from femtostream.errors import InputError
from femtostream.formats.csvfile import as_csv
from femtostream.plugins import load_catalogues
from femtostream.results.files import LOG_FILE, MOSQUITTO_FILE, PROCESS_FILE

_BROKER_START_SECONDS = 30
_SAVE_SECONDS = 60
_EXIT_SECONDS = 1


def main() -> None:
    """Read a plan from the standard input and carry it out."""
    Supervisor(pickle.load(sys.stdin.buffer)).run()


class Supervisor:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._children = Children()
        self._signalled = False

    def run(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(self, "_signalled", True))
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self._children, "hurried", True))
        logging.basicConfig(format="%(asctime)s process %(process)d: %(message)s")
        os.set_inheritable(self._plan.events_fd, False)
        _raise_file_limit(len(self._plan.shards) + 256)
        try:
            load = partial(load_catalogues, self._plan.code)
            # Here, so that the children share the imports.
            watched(load, self._plan.timeout_seconds, lambda: not self._wanted)
            load_client(self._plan.client)
            if self._plan.sites:
                import_module("femtostream.gateway.server")
            gc.freeze()  # or each child's first collection would copy every shared page
            with rare_collections():
                self._start_and_watch()
        except StoppedError:
            pass
        except (BrokerError, InputError, OverdueError) as error:
            Update("failed", str(error)).send(self._plan)
        except OSError as error:
            Update(
                "failed",
                f"cannot start a process: {error}; run the nodes in fewer processes with --workers",
            ).send(self._plan)
        finally:
            names = self._children.names
            self._children.stop([pid for pid in names if names[pid] == "emulator"], _SAVE_SECONDS)
            self._children.stop([pid for pid in names if names[pid] != "broker"], _EXIT_SECONDS)
            self._children.stop(names, _EXIT_SECONDS)
        if os.getppid() != self._plan.launcher_pid:  # so nobody else would write the summary
            from femtostream.results.folder import load_results

            with suppress(InputError):
                load_results(self._plan.folder)

    @property
    def _wanted(self) -> bool:
        return not self._signalled and os.getppid() == self._plan.launcher_pid

    def _start_and_watch(self) -> None:
        plan, children = self._plan, self._children
        address = (
            plan.broker if isinstance(plan.broker, Address) else self._start_broker(plan.broker)
        )
        Update("address", str(address)).send(plan)
        for number, shard in enumerate(plan.shards):
            if not self._wanted:
                return
            name = " ".join(dict.fromkeys(shard[0])) if len(shard) == 1 else f"worker {number}"
            main = partial(programs.nodes_main, plan, name, shard, address)
            children.fork(name, partial(with_last_words, plan, main))
        children.fork("emulator", partial(programs.emulator_main, plan, address))
        rows = [(name, pid) for pid, name in children.names.items()]
        with suppress(OSError):  # on a full disk, the emulator says so
            (plan.folder / PROCESS_FILE).write_bytes(as_csv([("process", "pid"), *rows]))

        while self._wanted:
            ended = children.reap()
            deaths = [it for it in ended.values() if it == programs.REPORTED or not plan.carry_on]
            if "emulator" in ended or "broker" in ended or any(deaths):
                time.sleep(5 * POLL_SECONDS)  # a dying broker's clients can end before it does
                self._report(ended | children.reap())
                return
            time.sleep(POLL_SECONDS)

    def _report(self, ended: dict[str, int]) -> None:
        for name, code in ended.items():
            if code != programs.REPORTED and (code or name == "broker"):
                Update("failed", f"{name} {describe_exit(code)}").send(self._plan)

    def _start_broker(self, kinds: tuple[str, ...]) -> Address:
        for kind in kinds:
            address = replace(free_address(), client=self._plan.client)
            main = partial(become_broker, kind, address, self._plan.folder / MOSQUITTO_FILE)
            pid = self._children.fork("broker", main)
            deadline = time.monotonic() + _BROKER_START_SECONDS
            while not self._children.reap() and time.monotonic() < deadline:
                if is_listening(address) or not self._wanted:
                    Update("broker", kind).send(self._plan)
                    return address
                time.sleep(POLL_SECONDS)
            self._children.stop([pid], _EXIT_SECONDS)
        raise BrokerError(f"the private broker ({kinds[-1]}) did not start; see {LOG_FILE}")


def _raise_file_limit(files: int) -> None:
    """A private broker holds a socket for each process."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < files:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))

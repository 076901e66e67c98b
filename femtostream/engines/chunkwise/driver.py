"""Let a policy play a trace: by chunks where that is exact, and else on the slot engine."""

from functools import partial
from math import inf

from femtostream.emulator.world import Trace
from femtostream.engines.chunkwise.hindsight import best_plan
from femtostream.engines.chunkwise.session import Session
from femtostream.engines.chunkwise.setting import HELPER, USER, Setting
from femtostream.engines.chunkwise.slot_engine import play_in_slots
from femtostream.nodes.catalogue import Supervised
from femtostream.nodes.policies.base import Choice, Situation, UserPolicy
from femtostream.nodes.policies.client import Client
from femtostream.nodes.policies.hindsight import Hindsight
from femtostream.nodes.policies.planner.policy import Planner, most_in_flight
from femtostream.nodes.user.requests import checked_choice, start_policy
from femtostream.plugins import load_catalogues
from femtostream.results.evaluation.tables import Played

_PATIENCE_SECONDS = 600


class Driver:
    """Making one loads the policy's code."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._catalogues = load_catalogues(setting.world.code)
        playback, scheduler = setting.setup.playback, setting.world.helpers[0].setup.scheduler
        policy = self._catalogues["policy"](setting.setup.policy.name) or UserPolicy
        # `Client` and `Planner` only move a download to another helper, and there is none.
        movers = (UserPolicy.reconsider, Client.reconsider, Planner.reconsider)
        self._watches = policy.reconsider not in movers
        in_flight = playback.max_in_flight
        if policy.choose is Planner.choose:
            in_flight = min(in_flight, most_in_flight(setting.shown_video))
        self.is_single = (in_flight, playback.xi, playback.rho) == (1, 0, inf)
        """Whether its player asks for one chunk at a time, and neither skips nor times delays."""
        # With one user, all built-in schedulers do the same.
        module = self._catalogues["scheduler"](scheduler.name).__module__
        is_plain = module.startswith("femtostream.nodes.schedulers.")
        self.needs_slots = setting.conventions.in_slots and (
            self._watches or not (self.is_single and is_plain)
        )

    def play(self, trace: Trace, name: str = USER, start_seconds: float = 0) -> Played:
        """Raises `ParticipantError` if the policy fails, or `TooSlowError`."""
        setting = self._setting
        if self.needs_slots:
            return play_in_slots(setting, self._catalogues, trace, name, start_seconds)
        session = Session(setting, trace, name, start_seconds)
        policy = start_policy(session.info, setting.setup.policy, self._catalogues["policy"], 0)
        if isinstance(policy.instance, Hindsight):
            policy.instance.plan = best_plan(setting, trace, start_seconds, policy.instance.beam)
        self._loop(session, policy)
        startup_seconds = (session.startup_slots or 0) * setting.setup.slot_seconds
        return Played(session.rows, startup_seconds, session.stalls)

    def _loop(self, session: Session, policy: Supervised[UserPolicy]) -> None:
        instance = policy.instance
        listens = type(instance).delivered is not UserPolicy.delivered
        watcher = partial(_reconsider, session, policy) if self._watches else None
        patience, active = _PATIENCE_SECONDS / session.info.slot_seconds, 0
        while not session.is_over:
            situation = session.situation()
            policy.slot = situation.slot
            try:  # without `policy.call`, since this is the inner loop
                choice = instance.choose(situation)
            except (Exception, SystemExit) as error:
                raise policy.raised(error) from error
            if choice is None:
                if situation.playing or not active:
                    active = situation.slot + 1
                elif situation.slot - active > patience:
                    raise policy.blame(f"has asked for nothing in {_PATIENCE_SECONDS} s of waiting")
                session.wait()
                continue
            levels, active = situation.levels, 0
            is_plain = type(choice) is Choice and choice.helper == HELPER
            if not (is_plain and type(level := choice.level) is int and 0 <= level < len(levels)):
                level = checked_choice(policy, choice, situation.chunk, levels, situation)[1]
            pending, policy.slot = session.download(level, watcher)
            if listens:
                policy.call(instance.delivered, pending, policy.slot)


def _reconsider(session: Session, policy: Supervised[UserPolicy], now: Situation) -> int | None:
    policy.slot, chunk = now.slot, now.chunk - 1
    if not (moves := policy.call(policy.instance.reconsider, now)):
        return None
    if not (isinstance(moves, dict) and moves.keys() == {chunk}):
        raise policy.blame(
            f"answered {moves!r}, not a choice for chunk {chunk}, which is in flight"
        )
    return checked_choice(policy, moves[chunk], chunk, session.info.levels(chunk), now)[1]

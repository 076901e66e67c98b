"""Train a policy with NumPy alone, and set it beside two baselines under Pensieve's rules.

Usage: python train_policy.py TRAINING_TRACES TEST_TRACES [--video VIDEO]

The policy scores each level by a weighted sum of a few features, and asks for the best. The
cross-entropy method finds the weights: try some, keep the best, and try again near those.
They are saved as weights.npy, from where `--policy train_policy.py:Trained` loads them.
"""

import argparse
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import femtostream

PENSIEVE_LADDER = "300,750,1200,1850,2850,4300"
FEATURES = 10
Vector = NDArray[np.floating[Any]]


@cache
def layout_of(length: int) -> Mapping[str, slice]:
    """Where each part of an observation is. Its length tells how many levels the video has."""
    layouts = (femtostream.observation_layout(levels) for levels in count(1))
    return next(it for it in layouts if it["quality"].stop == length)


def best_level(weights: Vector, observation: Vector) -> int:
    at = layout_of(len(observation))
    rates = [it for it in observation[at["download_mbps"]].tolist()[:5] if it]
    if not rates:
        return 0
    buffer, last_mbps, left = (
        observation[at[it]].item() for it in ("buffer_seconds", "last_mbps", "left_seconds")
    )
    mbps, size_mb = observation[at["nominal_mbps"]], observation[at["size_mb"]]
    # How long each level would take at the newest, the usual and the slowest recent rate.
    newest, slowest = size_mb / rates[0], size_mb / min(rates)
    usual = size_mb * (sum(1 / it for it in rates) / len(rates))
    ahead = min(left / 40, 1)  # near the end, a full buffer is worth less
    features = [
        mbps,
        mbps * (buffer / 20),
        abs(mbps - last_mbps),
        newest * (ahead / 4),
        usual * (ahead / 4),
        slowest * (ahead / 4),
        newest * (2 / (buffer + 1)),
        np.maximum(newest - buffer / 2, 0),
        np.maximum(newest + 12 * ahead - buffer, 0) / 4,
        np.maximum(slowest - buffer, 0),
    ]
    return int((weights @ np.array(features)).argmax())


class Trained(femtostream.LearnedClient):
    weights: str = "weights.npy"

    def start(self, session: femtostream.SessionInfo) -> None:
        super().start(session)
        self._weights = np.load(self.weights)

    def act(self, observation: Vector) -> int:
        return best_level(self._weights, observation)


def rules_for(video: str) -> dict[str, Any]:
    """Pensieve's video is the one that does not state its nominal rates."""
    ladder = PENSIEVE_LADDER if Path(video, "video_size_0").exists() else None
    return {"rules": "pensieve", "chunks": 48, "ladder": ladder}


@cache
def environment(traces: str, video: str) -> Any:
    import gymnasium  # which a node that only runs the policy does not need

    keys: dict[str, Any] = {**rules_for(video), "random_start": True}
    return gymnasium.make("femtostream:femtostream/Stream-v0", traces=traces, video=video, **keys)


def play(traces: str, video: str, seeds: range, weights: Vector) -> Vector:
    """Each episode's return."""
    env, returns = environment(traces, video), np.zeros(len(seeds))
    for number, seed in enumerate(seeds):
        (observation, _), is_over = env.reset(seed=seed), False
        while not is_over:
            observation, reward, is_over, _, _ = env.step(best_level(weights, observation))
            returns[number] += reward
    return returns


def train(traces: str, video: str, rounds: int, episodes: int, seed: int) -> Vector:
    random = np.random.default_rng(seed)
    mean, spread = np.zeros(FEATURES), np.ones(FEATURES)
    mean[:2] = 1  # it starts out preferring higher rates
    with ProcessPoolExecutor(2) as pool:
        for number in range(rounds):
            candidates = random.normal(mean, spread, (40, FEATURES))
            first = int(random.integers(2**31))  # all candidates meet the same episodes
            score = partial(play, traces, video, range(first, first + episodes))
            returns = np.array(list(pool.map(score, candidates)))
            # One long outage must not decide a round, so an episode's gain or loss is capped.
            gains = (returns - np.median(returns, axis=0)).clip(-30, 30).mean(axis=1)
            best = gains.argsort()[-8:]
            mean = candidates[best].mean(axis=0)
            spread = candidates[best].std(axis=0) + 0.15 * (1 - number / rounds)
            print(f"round {number + 1} of {rounds}: median return {np.median(returns):.1f}")
    return mean


def shown(estimate: femtostream.Estimate | None) -> str:
    margin = f" ± {estimate.margin:.3f}" if estimate and estimate.margin is not None else ""
    return f"{estimate.mean:.3f}{margin}" if estimate else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("training_traces")
    parser.add_argument("test_traces")
    parser.add_argument("--video", default="wide-ladder", help="in any format")
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=32, help="for each candidate in a round")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    environment(given.test_traces, given.video)  # bad traces are refused before the training
    weights = train(given.training_traces, given.video, given.rounds, given.episodes, given.seed)
    np.save("weights.npy", weights)
    print("Wrote weights.npy. On the test traces, under Pensieve's rules:")
    policies = [f"{__file__}:Trained", "bba", "robust-mpc"]
    evaluation = femtostream.evaluate(
        given.test_traces, given.video, policies, out=False, **rules_for(given.video)
    )
    for name in evaluation.policies:
        print(f"{name}: QoE {shown(evaluation.estimate(name))}")
    print(f"Trained minus robust-mpc: {shown(evaluation.difference('Trained', 'robust-mpc'))}")


if __name__ == "__main__":
    try:
        main()
    except femtostream.InputError as error:
        raise SystemExit(str(error)) from None
    except ModuleNotFoundError as error:
        raise SystemExit(f"{error}; training needs it: pip install gymnasium") from None

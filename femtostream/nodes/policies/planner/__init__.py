"""The policy `planner`. docs/planner.md derives it, with the symbols that the docstrings use."""

from femtostream.nodes.policies.planner.policy import Planner

__all__ = ["Planner"]

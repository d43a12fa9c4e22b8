"""Belief propagation. `engine` states the rule and picks one of the modules that pass the messages."""

from inference.engines.belief_propagation.engine import BeliefPropagation

__all__ = ["BeliefPropagation"]

"""The causal separator: short filters in the audio path, and a learner beside it that keeps replacing them."""

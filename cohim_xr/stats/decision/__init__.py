"""The paper's decision: rLIS for a hypothesis, and Algorithms 1 and 2."""

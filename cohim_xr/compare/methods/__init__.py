"""The competing methods, each a function from `(evidence, q)` to a `Verdict`."""

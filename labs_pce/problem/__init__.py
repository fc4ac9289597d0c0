"""What is minimised. `base` has the mathematics that a problem answers for.

`labs` has LABS and its symmetries, and `records` its best known values. `quadratic` has MaxCut and
QUBO, and `own` makes a problem of a user's cost, which `functions` checks.

Three modules serve any problem, and have special forms for some kinds: `flips` for local search,
`presets` for the settings that suit it, and `captions` for what people are told.
"""

"""What is minimised. `base` says what a problem answers for, and each kind is a class of its own.

`labs` has LABS and its symmetries, and `records` its best known values. `quadratic` has MaxCut and
QUBO, and `own` makes a problem of a user's cost.
"""

"""Pauli correlation encoding, in the paper's order.

1. `paulis`      Each sign x_i gets a Pauli word P_i, and is read as x_i = sgn <P_i>.
2. `circuit`     A brickwork of rotations and MS gates prepares the state from its angles.
3. `loss`        The correlators <P_i> are softened by tanh, and the problem scores them.
4. `model`       Those three together: from angles to a sequence, a loss and a gradient.
5. `training`    The loop in which one of the `optimisers` moves the angles.

`settings` declares what can be chosen, and `presets` chooses it for a size. `encodings` has the two
controls that stand in for the circuit, `ansatz` takes a user's circuit, and `tape` writes a circuit
for PennyLane.
"""

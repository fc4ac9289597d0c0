"""Pauli correlation encoding. Six files, about 600 lines, are the whole method.

In the paper's order:

1. `paulis`      Each sign x_i gets a Pauli word P_i, and is read as x_i = sgn <P_i>.
2. `circuit`     A brickwork of rotations and MS gates prepares a state from its angles.
3. `encodings`   Angles become correlators <P_i>, and a gradient is carried back to them.
4. `loss`        The correlators are softened by tanh, and the problem says what they cost.
5. `optimisers`  The gradient moves the angles.
6. `descent`     The loop that joins 3, 4 and 5, under a schedule. **Start reading here.**

The rest serves users. `options` declares the settings, `presets` chooses them for a size, and
`settings` holds one choice; `parts` builds 3, 4 and 5 from it. `words` checks a choice of Pauli
words and has the engine draw them. `ansatz` and `own_loss` take a user's circuit and loss. `model`
holds one circuit with its loss; `tape` writes it for PennyLane.
"""

"""`labs-pce shots`."""

import argparse
import json
from typing import Any

from labs_pce._kernels.loss import LabsLoss
from labs_pce.cli.keywords import given_keywords
from labs_pce.errors import InputError
from labs_pce.formats.models import UnstoredError, load_model
from labs_pce.hardware.precision import Repetitions, shots_needed
from labs_pce.hardware.sharpening import sharpen
from labs_pce.hardware.training import train
from labs_pce.paper.resources import shot_bound
from labs_pce.pce.parts import loss_of
from labs_pce.pce.paulis import capacity
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import MIN_DEFAULT_QUBITS, fewest_qubits

# Up to here, training and measuring the two-body set take seconds.
_LONGEST_SIMULATED = capacity("k-body", 11)
_SIMULATED = ("simulated_shots", "bases", "sign_shots", "sharpened_sign_shots")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="number of signs; optional with --model")
    add("--alpha", type=float, help="steepness of tanh (default 1.5 per qubit of the two-body set)")
    add("--beta", type=float, help=f"weight of the reward term (default {Settings.beta:g})")
    add("--epsilon", type=float, default=1.0, help="largest error of the loss (default 1)")
    add("--delta", type=float, default=0.05, help="chance of missing (default 0.05)")
    add("--seed", type=int, default=0, help="for the training and the shots (default 0)")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--model", metavar="FILE", help="simulate this model, and train none")
    which.add_argument("--bound-only", action="store_true", help="simulate nothing")
    add("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> None:
    length, trained = arguments.length, None
    precision = {"epsilon": arguments.epsilon, "delta": arguments.delta}
    loss = given_keywords(arguments, ("alpha", "beta"))
    if arguments.model:
        trained = load_model(arguments.model)
        settings = trained[0].settings
        length = settings.length if length is None else length
        for name, value in {"length": length, **loss}.items():
            if value != (saved := getattr(settings, name)):
                raise InputError(f"{name} is {saved:g} in {arguments.model}, not {value:g}")
        loss = {"alpha": settings.alpha, "beta": settings.beta}
    elif length is None:
        raise InputError("give the number of signs N, or a saved model with --model")
    else:
        qubits = max(fewest_qubits("k-body", min(length, 10**7)), MIN_DEFAULT_QUBITS)
        loss = {"alpha": 1.5 * qubits, "beta": Settings.beta} | loss
    has_bound = trained is None or isinstance(loss_of(trained[0].settings), LabsLoss)
    bound = shot_bound(length, **loss, **precision) if has_bound else None
    if trained is None and 3 <= length <= _LONGEST_SIMULATED and not arguments.bound_only:
        trained = train(length, seed=arguments.seed, **loss)
    result: dict[str, Any] = {"length": length, **loss, **precision, "shots": bound}
    result |= dict.fromkeys(_SIMULATED)
    has_loss = True
    if trained:
        model, angles = trained
        try:
            result["simulated_shots"] = shots_needed(*trained, **precision, seed=arguments.seed)
        except UnstoredError:
            has_loss = False
        plain, sharp = Repetitions(model, angles), Repetitions(model, sharpen(model, angles))
        result["bases"] = plain.bases
        result["sign_shots"] = plain.shots_for_signs(arguments.delta)
        result["sharpened_sign_shots"] = sharp.shots_for_signs(arguments.delta)
    print(json.dumps(result) if arguments.json else _text(result, has_loss))


def _text(result: dict[str, Any], has_loss: bool) -> str:
    def needed(name: str) -> str:
        shots, bases = result[name], result["bases"]
        if bases is None:
            return "not simulated"
        return f"{shots:,} ({shots * bases:,} in all)" if shots else "more than 1e15"

    for_loss = needed("simulated_shots") if has_loss else "unknown (a file cannot hold your code)"
    bound = f"{result['shots']:.3g}" if result["shots"] else "none (it is for the LABS loss alone)"
    lines = [
        "Shots for each basis, with a chance of {delta:g} of missing".format(**result),
        "(N = {length}, alpha = {alpha:g}, beta = {beta:g})".format(**result),
        "To read every sign",
        f"  as trained         {needed('sign_shots')}",
        f"  sharpened          {needed('sharpened_sign_shots')}",
        f"To put the loss within {result['epsilon']:g}",
        f"  as trained         {for_loss}",
        f"  the paper's bound  {bound}",
        f"One circuit is simulated, without gate noise: N = 3 to {_LONGEST_SIMULATED}, or --model.",
    ]
    return "\n".join(lines)

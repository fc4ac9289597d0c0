"""What one visitor may ask of the server, whether through a control or a link."""

from labs_pce.errors import InputError
from labs_pce.limits import MIN_SEARCH_LENGTH, whole_number
from labs_pce.pce.circuit import LAYERS, ansatz_circuit
from labs_pce.pce.settings import Settings
from labs_pce.plots.live import Recipe

MAX_LENGTH = 512
MAX_QUBITS = 10
MAX_DEPTH = 30
MAX_SHOTS = 1_000_000
MAX_SEED = 2**53 - 1
"""The largest whole number that a browser holds exactly."""
MAX_SLSQP_ANGLES = 400
"""One step of SLSQP cannot be sliced, and costs the cube of this."""
MAX_MOVES = 200
MAX_PINS = 5
MAX_ACTIONS = 500
"""In one request. A page sends a handful."""
MAX_UPLOAD_BYTES = 200_000
MAX_SCORED = 500
MAX_SCORED_LENGTH = 100_000
BATCH_SECONDS = 600
"""For one spread, sweep or race."""

_HERE = " (the dashboard's range)"


def check_length(length: object) -> int:
    return whole_number("N", length, MIN_SEARCH_LENGTH, MAX_LENGTH, _HERE)


def check_settings(settings: Settings) -> Settings:
    check_length(settings.length)
    whole_number("depth", settings.depth, 1, MAX_DEPTH, _HERE)
    if settings.qubits > MAX_QUBITS:
        raise InputError(
            f"these settings take {settings.qubits} qubits, and the dashboard's limit is "
            f"{MAX_QUBITS}; labs-pce solve goes further"
        )
    if settings.ansatz not in LAYERS:
        raise InputError(f"the dashboard's ansatz is {' or '.join(LAYERS)}, not {settings.ansatz}")
    angles = ansatz_circuit(settings.ansatz, settings.qubits, settings.depth).n_parameters
    if settings.optimizer == "slsqp" and angles > MAX_SLSQP_ANGLES:
        raise InputError(
            f"this circuit has {angles} angles, and the dashboard's limit for SLSQP is "
            f"{MAX_SLSQP_ANGLES}; lower the depth or choose lbfgs"
        )
    return settings


def check_recipe(recipe: Recipe) -> Recipe:
    check_settings(recipe.settings)
    whole_number("seed", recipe.seed, 0, MAX_SEED, _HERE)
    if recipe.shots is not None:
        whole_number("shots", recipe.shots, 1, MAX_SHOTS, _HERE)
    if len(recipe.moves) > MAX_MOVES:
        raise InputError(f"a link holds at most {MAX_MOVES} moves, not {len(recipe.moves)}")
    for move in recipe.moves:
        recipe.settings.replace(alpha=move.alpha, beta=move.beta)
    return recipe


def check_upload(size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        raise InputError(
            f"the dashboard reads at most {MAX_UPLOAD_BYTES // 1000} kB; "
            "labs-pce check reads larger files"
        )

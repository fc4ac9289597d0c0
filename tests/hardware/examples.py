from labs_pce import Model, hardware


def small(**settings):
    """Three bases on four qubits, in a state with no symmetry to hide a mistake."""
    model = Model(18, **{"ansatz": "native", "paulis": "k-body", "depth": 3, **settings})
    return model, model.random_angles(1)


def paying(**options):
    return hardware.IonQ(**{"confirm": True, "max_cost": 1e6, **options})


def on_qpu(*, ionq=None, **options):
    options = {"backend": "qpu.forte-1", "shots": 1000, "record": "run.json", **options}
    return hardware.measure(*small(), ionq=ionq or paying(), **options)


def assert_agrees(measurement, sigmas=4.5):
    gaps = abs(measurement.correlators - measurement.ideal_correlators)
    assert (gaps <= sigmas / measurement.shots**0.5).all()

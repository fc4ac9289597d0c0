import pytest


def keep_jupyter_in(root, monkeypatch):
    for variable in (
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "IPYTHONDIR",
        "JUPYTERLAB_SETTINGS_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
    ):
        (root / variable).mkdir(parents=True)
        monkeypatch.setenv(variable, str(root / variable))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.delenv("IONQ_API_KEY", raising=False)
    return root


@pytest.fixture
def private_jupyter(tmp_path, monkeypatch):
    """Jupyter and IPython keep all their files in a temporary folder, which is returned."""
    return keep_jupyter_in(tmp_path / "jupyter", monkeypatch)


@pytest.fixture(scope="module")
def module_jupyter(tmp_path_factory):
    """The same, for all the tests of a module."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        yield keep_jupyter_in(tmp_path_factory.mktemp("jupyter"), monkeypatch)

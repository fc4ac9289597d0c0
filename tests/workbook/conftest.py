import pytest


@pytest.fixture
def private_jupyter(tmp_path, monkeypatch):
    """Jupyter and IPython keep all their files in a temporary folder, which is returned."""
    root = tmp_path / "jupyter"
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

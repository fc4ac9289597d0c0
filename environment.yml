# conda env create -f environment.yml
# Conda supplies Python; the packages and their versions come from pyproject.toml and the lock.
name: labs-pce
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # those that the lock has wheels for
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .

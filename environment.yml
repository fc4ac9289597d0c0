# conda env create -f environment.yml
# Conda supplies Python; the packages and their versions come from pyproject.toml and the lock.
name: labs-pce
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .

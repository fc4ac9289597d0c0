from .board import Dashboard as Dashboard
from .serving.server import launch as launch

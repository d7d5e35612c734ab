"""What users describe: expressions, laws, models and their files. Nothing here solves."""

from collections.abc import Callable
from typing import Any

# What Jupyter shows for a model. Drawing takes the layers above, so the top of the package supplies this.
draw: Callable[[Any], dict[str, Any]]

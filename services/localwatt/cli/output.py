"""Results go to standard output; progress and notes go to standard error."""

import json
from collections.abc import Mapping

from rich.console import Console

# Markup is off so that a meter called "[red]" is printed as it is spelled.
results = Console(markup=False, emoji=False, highlight=False)
progress = Console(markup=False, emoji=False, highlight=False, stderr=True)


def print_json(fields: Mapping[str, object]) -> None:
    print(json.dumps(fields, allow_nan=False))

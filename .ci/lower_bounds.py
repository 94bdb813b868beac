"""Print pip constraints that pin each run-time dependency to its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["dask"], *extras["data"]]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))

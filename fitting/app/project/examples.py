"""The simulated curves that come with jaxdd."""

from importlib import metadata
from pathlib import Path

from fitting.errors import FitError


def example(name: str) -> Path:
    """Their folder: in a clone, or wherever the installer has recorded that it put them."""
    if (folder := Path(__file__).parents[3] / "examples" / name).is_dir():
        return folder
    for distribution in metadata.distributions(name="jaxdd"):
        for file in distribution.files or ():
            if file.parts[-4:-1] == ("jaxdd", "examples", name) and Path(file.locate()).is_file():
                return Path(file.locate()).resolve().parent
    raise FitError("The examples were not installed. Install jaxdd again, with pip.")

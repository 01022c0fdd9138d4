"""Built-in plants and plant files."""

from cfbsim.plants.flowsheet import Flowsheet
from cfbsim.plants.loading import load_plant

__all__ = ["Flowsheet", "load_plant"]

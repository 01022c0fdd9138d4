"""State-space, polynomial, process and nonlinear black-box models, as plants."""

from cfbsim.models.linear import LinearModel, StateSpace
from cfbsim.models.model import Model
from cfbsim.models.storage import load_model

__all__ = ["LinearModel", "Model", "StateSpace", "load_model"]

"""State-space, polynomial, process and nonlinear black-box models, as plants."""

from cfbsim.models.chain import Chain
from cfbsim.models.formulas import FlueGasBalance, Product
from cfbsim.models.lags import Channel
from cfbsim.models.linear import LinearModel, StateSpace
from cfbsim.models.model import Model
from cfbsim.models.polynomial import Polynomial
from cfbsim.models.process import ProcessModel
from cfbsim.models.storage import load_model

__all__ = [
    "Chain",
    "Channel",
    "FlueGasBalance",
    "LinearModel",
    "Model",
    "Polynomial",
    "ProcessModel",
    "Product",
    "StateSpace",
    "load_model",
]

"""Data in, a model out."""

from cfbsim.ident.identification import identify

__all__ = ["identify"]

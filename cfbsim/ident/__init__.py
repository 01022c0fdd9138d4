"""Identification: data in, a model out."""

"""Tan and Shi's Bayesian diagnosis."""

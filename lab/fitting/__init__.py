"""Fits a cell model to logs."""

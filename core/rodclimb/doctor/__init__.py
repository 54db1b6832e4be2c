"""Checks of the installation, each with advice on how to fix a fault."""

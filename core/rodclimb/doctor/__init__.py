"""Checks of the installation, each with its mend."""

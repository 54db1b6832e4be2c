"""Meshes and weak forms. This layer builds them and solves nothing."""

"""Constitutive models without a mesh: their registry, their checks, and homogeneous flow."""

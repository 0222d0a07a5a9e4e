"""Meshes: their elements, their making and their geometry."""

"""Exact reactive paths, driven by the committor on a grid."""

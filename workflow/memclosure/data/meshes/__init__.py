"""The files that solvers on meshes write, read as labelled fields and written again."""

"""The one reader of time series and tables.

`load` takes a file through the stages `files`, `values` and `times` to a frame, which `resampling` puts on a model's
steps. `read`, `records`, `profile` and `player` are the ways in; `describe` serves `cosim inspect`.
"""

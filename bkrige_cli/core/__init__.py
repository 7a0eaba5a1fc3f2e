"""The numerical core. It knows no file, config or folder: start at model.py, and then fit.py."""

"""The built-in detection functions. Each `Curve` in a module here is registered under its name."""

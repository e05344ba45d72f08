"""The built-in distances. Each `Distance` in a module here is registered under its name."""

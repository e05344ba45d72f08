"""The built-in detector types. Each `DetectorType` in a module here is registered under its name."""

"""The one SECR likelihood kernel. docs/architecture.md explains how its parts fit together."""

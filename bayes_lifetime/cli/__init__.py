"""The command line. It holds no statistics of its own."""

from bayes_lifetime.cli.app import main

__all__ = ["main"]

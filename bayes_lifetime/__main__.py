"""`python -m bayes_lifetime`."""

from bayes_lifetime.cli import main

if __name__ == "__main__":
    main()

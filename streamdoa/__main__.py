"""`python -m streamdoa` is the `streamdoa` command."""

from streamdoa.cli import main

if __name__ == "__main__":
    main()

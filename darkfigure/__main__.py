"""The `darkfigure` command, and `python -m darkfigure`."""

from flows.cli import main

if __name__ == "__main__":
    main()

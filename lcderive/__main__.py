"""Starts the command. Python would end a broken installation with exit status 1, which here means "refuted"."""

import sys


def main() -> None:
    try:
        from lcderive.cli import main as command
    except Exception as error:
        print(f"lcderive cannot start: {error!r}. Install it again.", file=sys.stderr)
        sys.exit(3)
    command.main()


if __name__ == "__main__":
    main()

"""`python -m recon_model` is the `recon` command."""

from recon_model.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

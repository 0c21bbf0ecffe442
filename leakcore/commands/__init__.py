"""The subcommands of `leakcore`, one to a file."""

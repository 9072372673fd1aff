"""The subcommands of the memclosure command."""

"""The coordinator: launchers, the run store, reports and the command line."""

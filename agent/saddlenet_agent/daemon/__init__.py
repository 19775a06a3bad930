"""The agent as a service: it joins a coordinator, takes roles and delivers their records."""

"""Running over sockets: admits agents, hands out roles and collects records. It relays no decision."""

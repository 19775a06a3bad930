"""What ties neighbours' decisions together: the `[constraint]` table."""

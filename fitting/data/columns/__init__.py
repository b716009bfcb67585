"""What the name of a column says: what it holds, and in which unit."""

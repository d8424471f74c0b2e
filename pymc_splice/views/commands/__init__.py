"""What the commands share: their options, and where they put their results."""

"""Physics that several devices share."""

"""What the readers and writers of several photo formats share."""

"""What is shown of a shots run, whichever library draws it."""

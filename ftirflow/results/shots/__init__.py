"""Reading what `shots` wrote, and raw shots."""

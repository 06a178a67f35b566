"""From a file's header and the user's options to the `Settings` of one transform."""

"""Other vendors' files to `Measurement`s: a module or folder a format.

Each gives `SUFFIXES`, `recognise(head)` on a file's first 4096 bytes, and `read(source)`.
Values are as the file holds them. A factor is a block's `scale`, and percent is its unit "%".

`extras` holds, where the file has them:

    vendor     the format's name, such as "OMNIC"
    history    the audit trail
    notes      comments, a line each
    header     the file's own settings under its own names
    columns    what tells a member from the others: `x` and `y` in micrometres, or `z`
    warnings   what is wrong with the file, although it could be read
    assumed    what the file leaves open, and what was taken instead
"""

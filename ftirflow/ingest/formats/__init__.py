"""Files to `Measurement`s: a module or folder a format.

Each gives one `FORMAT` (see `interface`), and has a line in `known.OWN_FORMATS`.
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

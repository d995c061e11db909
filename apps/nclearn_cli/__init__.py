"""The `nclearn` command: arguments, progress and plots."""


def __dir__() -> list[str]:
    """Load the hook only now, when pluggy lists this package's names in search of one.

    The hook needs `nclearn`, and so NumPy, and the console script imports this package before it
    can catch Ctrl-C.
    """
    from nclearn_cli._hooks import nclearn_commands

    globals().update(nclearn_commands=nclearn_commands)
    return list(globals())

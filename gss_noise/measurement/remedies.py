"""How a message names an option, for readers in Python and on the command line alike."""


def option(name: str, value: object = ...) -> str:
    """``unit='deg' (--unit deg)``, or without a value ``n= (--n)``."""
    flag = name.replace("_", "-")
    if value is ...:
        return f"{name}= (--{flag})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    return f"{name}={value!r} (--{flag} {value})"

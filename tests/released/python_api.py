"""Prints a line for each thing in the installed package that a program can depend on."""

import inspect

import packlog


def describe(name, value):
    print(name)
    if inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            how = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "by name"
            if parameter.default is parameter.empty:
                print(f"{name} needs {parameter.name} ({how})")
            else:
                print(f"{name} takes {parameter.name}={parameter.default!r} ({how})")
    elif inspect.isclass(value):
        for base in value.__mro__[1:]:
            print(f"{name} is a {base.__name__}")
        if hasattr(value, "_fields"):
            # A program may unpack it, so it must not gain a field.
            print(f"{name} is the tuple {value._fields}")
        for member in [*dir(value), *getattr(value, "__dataclass_fields__", [])]:
            is_inherited = any(hasattr(base, member) for base in (tuple, Exception))
            if member == "__init__" or not (member.startswith("_") or is_inherited):
                describe(f"{name}.{member}", getattr(value, member, None))


for public in packlog.__all__:
    describe(public, getattr(packlog, public))

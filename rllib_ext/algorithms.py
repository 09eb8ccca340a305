"""The hook through which users bring an RLlib algorithm or network of their own."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from zones.errors import InputError
from zones.plugins import Registry

BUILT_IN = "linear_ppo"
ALGORITHMS: Registry[Callable[..., Any]] = Registry("algorithm", reserved=[BUILT_IN])
Function = TypeVar("Function", bound=Callable[..., Any])


def algorithm(name: str) -> Callable[[Function], Function]:
    """Register a function that gives an RLlib `AlgorithmConfig`. See docs/models.md.

    The function is called for each policy to train, with the config that fdrl would have trained it with. That has
    the `env`, the `env_config` and the `zones`. Its keyword arguments come from the setting `training.options`.

    Args:
        name: What the setting `training.algorithm` calls it.
    """

    def register(function: Function) -> Function:
        ALGORITHMS.add(name, function)
        return function

    if not isinstance(name, str):
        raise InputError('The algorithm needs a name. Write @fdrl.algorithm("name").')
    return register


def split_options(function: Callable[..., Any], options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that the function takes, and the others, which are fields of the config that it gives.

    Null keeps the default. A sweep's first candidate has that for an option which the config leaves out.
    """
    options = {key: value for key, value in options.items() if value is not None}
    parameters = list(inspect.signature(function).parameters.values())[1:]
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
    taken = {key: value for key, value in options.items() if takes_all or key in (each.name for each in parameters)}
    return taken, {key: value for key, value in options.items() if key not in taken}

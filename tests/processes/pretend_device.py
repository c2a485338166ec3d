"""A stand-in for an accelerator, which refuses to mix its tensors with the CPU's as CUDA does.

Its tensors say that they are on the meta device, and keep their values in a CPU tensor. It shows where tensors are,
and nothing of speed, memory or missing operators.
"""

from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._mode_utils import no_dispatch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
_TRANSFERS = ("copy_", "_to_copy")
_TAKE_CPU_INDICES = ("index", "index_put", "index_put_", "_index_put_impl_")


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    is_meta = False  # Else torch would skip copying its values.
    reads = 0  # How often a value was fetched, for which a real device would be waited for.

    @staticmethod
    def __new__(cls, values):
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        tensor = torch.Tensor._make_wrapper_subclass(cls, values.shape, dtype=values.dtype, device=DEVICE, **layout)
        tensor.values_on_cpu = values
        return tensor

    def __repr__(self):
        return f"Remote({self.values_on_cpu})"

    def tolist(self):
        Remote.reads += 1
        return self.values_on_cpu.tolist()

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return _compute(operator, args, kwargs or {})


def _refuse_mixing(name, args, tensors):
    if name in _TRANSFERS:
        return
    indices = args[1] if name in _TAKE_CPU_INDICES and isinstance(args[0], Remote) else ()
    for tensor in tensors:
        if not isinstance(tensor, Remote) and tensor.ndim and all(tensor is not index for index in indices):
            raise RuntimeError(f"{name} was given tensors on two devices")


def _compute(operator, args, kwargs):
    name, wanted = operator.overloadpacket.__name__, kwargs.get("device")
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if torch.is_tensor(leaf)]
    if any(isinstance(tensor, Remote) for tensor in tensors):
        _refuse_mixing(name, args, tensors)
    elif wanted != DEVICE:
        return operator(*args, **kwargs)
    cpu_args, cpu_kwargs = tree_map_only(Remote, lambda tensor: tensor.values_on_cpu, (args, kwargs))
    result = operator(*cpu_args, **(cpu_kwargs | ({"device": torch.device("cpu")} if wanted else {})))
    leaves_device = wanted not in (None, DEVICE)
    Remote.reads += leaves_device or name == "_local_scalar_dense"
    if leaves_device:
        return result

    def on_device(values):
        for tensor in tensors if operator._schema.is_mutable else ():
            if getattr(tensor, "values_on_cpu", tensor) is values:  # It was changed in place.
                if tensor.shape != values.shape:
                    with no_dispatch():
                        operator(*args, **kwargs)
                return tensor
        return Remote(values)

    return tree_map_only(torch.Tensor, on_device, result)


class _Operators(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return _compute(operator, args, kwargs or {})


class _PythonValues(TorchFunctionMode):
    """torch turns lists and numbers into tensors before any operator runs, and on the meta device drops them."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        is_remote = bool(args) and isinstance(args[0], Remote)
        if function in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE and not is_remote:
            return function(*args, **(kwargs | {"device": None})).to(DEVICE)
        if is_remote and function is torch.Tensor.new_tensor:
            return torch.tensor(args[1], dtype=kwargs.get("dtype") or args[0].dtype).to(DEVICE)
        if is_remote and function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            tensor, index, *values = args
            parts = index if isinstance(index, tuple) else (index,)
            index = tuple(torch.as_tensor(part) if isinstance(part, list | np.ndarray) else part for part in parts)
            if values and not torch.is_tensor(values[0]):
                values = [torch.tensor(values[0], dtype=tensor.dtype).to(DEVICE)]
            return function(tensor, index, *values)
        return function(*args, **kwargs)


@contextmanager
def pretend_accelerator():
    """Within it, a process that is made trains on the stand-in."""
    with (
        mock.patch("dn3id.processes.network._device", lambda name: DEVICE),
        mock.patch("torch.autocast", lambda *_, **__: nullcontext()),  # torch has none for the meta device.
        _PythonValues(),
        _Operators(),
    ):
        yield

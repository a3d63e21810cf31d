"""A stand-in for a CUDA device: tensors stay on the CPU, and their storage says where they "are".

It catches what CUDA refuses: mixing devices, and NumPy on a GPU tensor. It knows nothing of
cuDNN, autocast or NCCL.
"""

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

CUDA = torch.device("cuda", 0)
MAY_MIX = {"copy_", "backward", "__set__", "_has_compatible_shallow_copy_type"}


def tensors_in(*values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


def is_there(tensor):
    return getattr(tensor.untyped_storage(), "pretends", False)


def label(result, there):
    for tensor in tensors_in(result):
        tensor.untyped_storage().pretends = there
    return result


def send(tensor, there):
    return tensor if is_there(tensor) == there else label(tensor.clone(), there)


class PretendGpu(TorchFunctionMode):
    operations = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = getattr(function, "__name__", ""), kwargs or {}
        if name == "__get__":
            return self.attribute(function.__self__.__name__, args[0], function(*args))
        if name in ("to", "cpu"):
            return self.convert(*args, **kwargs) if name == "to" else send(args[0], False)
        if name != "_parse_to" and kwargs.get("device") is not None:
            there = torch.device(kwargs["device"]).type == "cuda"
            assert not (there and kwargs.get("generator")), "a CPU generator for a GPU tensor"
            return send(function(*args, **{**kwargs, "device": "cpu"}), there)
        operands = tensors_in(args, kwargs)
        if name in MAY_MIX or not any(map(is_there, operands)):
            return function(*args, **kwargs)
        self.operations += 1
        assert name not in ("numpy", "__array__"), "NumPy on a GPU tensor"
        if name in ("__getitem__", "__setitem__"):
            assert is_there(args[0]), "GPU indices into a CPU tensor"
        else:
            scalars_pass = name not in ("stack", "cat")
            fine = (is_there(t) or (scalars_pass and not t.dim()) for t in operands)
            assert all(fine), f"{name} mixes devices"
        return label(function(*args, **kwargs), True)

    def attribute(self, name, tensor, value):
        if name == "device" and is_there(tensor):
            return CUDA
        return label(value, is_there(tensor)) if name == "grad" else value

    def convert(self, tensor, *args, copy=False, **kwargs):
        device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
        source = (tensors_in(args) or [None if device else tensor])[0]
        there = device.type == "cuda" if source is None else is_there(source)
        return send(label(tensor.to(dtype or tensor.dtype, copy=copy), is_there(tensor)), there)

"""A stand-in for cuda:0. The numbers stay on the CPU, but torch keeps CUDA's rules on where a tensor may be used."""

import contextlib
from collections import Counter
from unittest import mock

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

aten = torch.ops.aten
GPU = torch.device("cuda", 0)
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
PROPERTIES = {torch.Tensor.device.__get__: GPU, torch.Tensor.is_cuda.__get__: True, torch.Tensor.is_cpu.__get__: False}


def on_gpu(tensor):
    return getattr(tensor.untyped_storage(), "on_gpu", False)  # Views share the mark.


def put(tensor, is_on_gpu):
    tensor.untyped_storage().on_gpu = is_on_gpu
    return tensor


def tensors_in(values):
    for value in values:
        if isinstance(value, torch.Tensor):
            yield value
        elif isinstance(value, list | tuple):
            yield from tensors_in(value)


class StandIn:
    def __init__(self):
        self.bytes = Counter()
        """What went `up` to the device, and came `down`."""
        self.calls = Counter()
        """The operations that ran on it, by name."""
        self.distort = lambda name, result: None
        """May change each operation's result in place."""

    def count(self, tensor, to_gpu):
        self.bytes["up" if to_gpu else "down"] += tensor.numel() * tensor.element_size()

    def moved(self, tensor, to_gpu):
        if on_gpu(tensor) == to_gpu:
            return tensor
        self.count(tensor, to_gpu)
        return put(tensor.clone(), to_gpu)


class Transfers(TorchFunctionMode):
    """Answers the calls that name a device, which a torch without CUDA would refuse."""

    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(func, "__name__", "")
        if func in PROPERTIES and on_gpu(args[0]):
            return PROPERTIES[func]
        if name in ("numpy", "__array__") and on_gpu(args[0]):
            if not kwargs.get("force"):
                raise TypeError("can't convert cuda:0 device type tensor to numpy")
            self.gpu.count(args[0], False)
        if name in ("item", "tolist", "__bool__", "__int__", "__float__") and on_gpu(args[0]):
            self.gpu.count(args[0], False)
        if name in ("cpu", "cuda"):
            return self.gpu.moved(args[0], name == "cuda")
        if name == "to":
            options = {key: value for key, value in kwargs.items() if key != "copy"}
            device, dtype, *_ = torch._C._nn._parse_to(*args[1:], **options)
            cast = func(args[0], dtype or args[0].dtype, copy=kwargs.get("copy", False))
            return self.gpu.moved(cast, device.type == "cuda") if device else cast
        if kwargs.get("device") is not None and name != "_parse_to":
            made, to_gpu = func(*args, **kwargs | {"device": "cpu"}), torch.device(kwargs["device"]).type == "cuda"
            return self.gpu.moved(made, to_gpu) if name in ("tensor", "as_tensor", "asarray") else put(made, to_gpu)
        if name == "__deepcopy__":
            return put(func(*args, **kwargs), on_gpu(args[0]))
        return func(*args, **kwargs)


class Operations(TorchDispatchMode):
    """Refuses operations on tensors of both devices, and puts a result where its arguments are."""

    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    @classmethod
    def _should_skip_dynamo(cls):
        return False  # Nothing is compiled here, and importing the compiler takes seconds.

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs, kind = kwargs or {}, func.overloadpacket
        given = list(tensors_in([*args, *kwargs.values()]))
        others = [tensor for tensor in given if not on_gpu(tensor)]
        if len(others) == len(given):
            return func(*args, **kwargs)
        if kind is aten.copy_:
            if others:
                self.gpu.count(args[1], on_gpu(args[0]))
            return func(*args, **kwargs)
        # A lone number may be on the CPU, unless it is written to, as Adam's count of steps is.
        strays = [tensor for tensor in others if tensor.ndim or kind is aten._fused_adam_]
        if kind in INDEXING:  # So may the indices into a tensor on the GPU.
            for index in tensors_in(args[1]):
                if not on_gpu(index):
                    self.gpu.count(index, True)
            strays = [tensor for tensor in strays if not any(tensor is index for index in args[1])]
        # Autograd's own zeros are made out of our sight.
        if strays and torch._C._current_graph_task_id() == -1:
            raise RuntimeError(f"{func}: Expected all tensors to be on the same device, but found cuda:0 and cpu")
        result = func(*args, **kwargs)
        self.gpu.calls[kind.__name__] += 1
        for tensor in tensors_in([result]):
            self.gpu.distort(kind.__name__, tensor)
            put(tensor, True)
        return result


@contextlib.contextmanager
def stand_in():
    gpu = StandIn()
    cuda = {"is_available": lambda: True, "device_count": lambda: 1, "get_device_name": lambda index: "Stand-in"}
    with mock.patch.multiple("torch.cuda", **cuda), Transfers(gpu), Operations(gpu):
        yield gpu


@pytest.fixture
def gpu():
    with stand_in() as device:
        yield device

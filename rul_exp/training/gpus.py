"""Which of the machine's GPUs this build of torch can drive."""

import re

import torch


def usable_gpus() -> list[int]:
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    return [number for number in range(count) if _has_kernels(number)]


def why_unusable(number: int) -> str:
    major, minor = torch.cuda.get_device_capability(number)
    return (
        f"GPU {number} is sm_{major}{minor}, and this torch has kernels only for "
        f"{', '.join(torch.cuda.get_arch_list())}. Install a build of torch for that GPU."
    )


def _has_kernels(number: int) -> bool:
    """A binary (sm) serves later minors of its major version, and PTX (compute) all later ones."""
    built = re.findall(r"(sm|compute)_(\d+)(\d)", " ".join(torch.cuda.get_arch_list()))
    if not built:
        return True  # ROCm names its architectures otherwise.
    has = torch.cuda.get_device_capability(number)
    return any(
        (int(major), int(minor)) <= has and (kind == "compute" or int(major) == has[0])
        for kind, major, minor in built
    )

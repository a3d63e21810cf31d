# One SLURM job per run. Add hydra.launcher.partition=NAME, and gpus_per_node=1 for a GPU.
defaults:
  - submitit_slurm

timeout_min: 240
cpus_per_task: 4
mem_gb: 8
array_parallelism: 32

# The CPU, even if there is a GPU
accelerator: cpu
devices: 1
enable_progress_bar: true

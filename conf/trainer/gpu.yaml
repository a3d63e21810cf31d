# A GPU, or an error
accelerator: gpu
devices: 1
enable_progress_bar: true

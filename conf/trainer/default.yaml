# A GPU when there is one, else the CPU
accelerator: auto
devices: 1
enable_progress_bar: true

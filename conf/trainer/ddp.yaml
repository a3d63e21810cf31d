# Data-parallel processes on one machine; set trainer.devices
accelerator: auto
devices: 2
enable_progress_bar: true

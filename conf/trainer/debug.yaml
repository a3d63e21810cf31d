# One epoch of five batches
accelerator: cpu
devices: 1
enable_progress_bar: true
max_epochs: 1
limit_train_batches: 5

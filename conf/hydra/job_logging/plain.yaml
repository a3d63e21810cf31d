version: 1
disable_existing_loggers: false
formatters:
  console:
    (): rul_exp.runner.console.Plain
  file:
    (): rul_exp.runner.console.Masked
    fmt: "%(asctime)s %(levelname)s %(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: console
    stream: ext://sys.stderr
  file:
    class: rul_exp.runner.console.LogFile
    formatter: file
    filename: ${hydra.runtime.output_dir}/run.log
    encoding: utf-8
root:
  level: WARNING
  handlers: [console, file]
loggers:
  rul_exp:
    level: INFO

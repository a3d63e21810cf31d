version: 1
disable_existing_loggers: false
formatters:
  console:
    (): rul_exp.runner.console.Plain
handlers:
  console:
    class: logging.StreamHandler
    formatter: console
    stream: ext://sys.stderr
root:
  level: WARNING
  handlers: [console]
loggers:
  hydra:
    level: INFO

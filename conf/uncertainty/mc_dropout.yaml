# Many passes with dropout left on
_target_: rul_exp.uncertainty.McDropout
samples: 50

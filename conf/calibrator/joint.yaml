# Predictive, aleatoric and epistemic variance together, with fine-tuning (Lin and Li)
_target_: rul_exp.calibration.Joint
max_rounds: 5
tolerance: 0.02  # on the relative change of lambda_a
epochs: 1  # of fine-tuning in each round

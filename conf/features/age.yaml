# The age alone, for model=age_only
_target_: rul_exp.features.Age

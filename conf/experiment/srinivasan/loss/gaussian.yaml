# @package loss
censor_at_cap: false

# @package loss
decay: 1.0e-5

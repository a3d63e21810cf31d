# @package model
window: 50
pool: 1
hidden: 64
forget_bias: 0.0

# @package model
window: 50
hidden: 64
forget_bias: 0.0

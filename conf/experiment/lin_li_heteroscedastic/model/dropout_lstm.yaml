# @package model
window: 50
pool: 5
hidden: 64

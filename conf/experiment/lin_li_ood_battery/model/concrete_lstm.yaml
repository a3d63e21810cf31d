# @package model
window: 50
hidden: 64

# @package model
dropout: 0.2

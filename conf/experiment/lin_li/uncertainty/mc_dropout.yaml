# @package uncertainty
samples: 50

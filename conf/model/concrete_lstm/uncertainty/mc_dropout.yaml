# @package uncertainty
samples: 20  # on validation engines, 200 give the same error and coverage

# @package uncertainty
members: 15
moment_matching: true

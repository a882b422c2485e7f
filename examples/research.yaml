# A lead agent hands topics to parallel researchers, and waits for a review of its draft.
# It needs ANTHROPIC_API_KEY. A server that is already running needs the same --config.
#   perdure run examples/research.yaml --config examples/research.toml
# When it shows you a URL, post the review from another terminal:
#   curl URL -d review="Make it shorter."
title: Heating a small house
agent_id: lead
message: Compare heat pumps, gas boilers and wood stoves for heating a small house.
max_cost_usd: 0.5 # for the lead and all its researchers together

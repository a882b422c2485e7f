# A plan that needs no model key and no configuration: perdure run examples/hello.yaml
title: Hello
calls:
  - id: greeting
    tool: notify_user
    input: {content: Hello from a durable job.}

  # A timer kept by the server. It holds no worker, and it survives restarts.
  - id: nap
    tool: sleep
    input: {seconds: 2}
    waits_for: [greeting]

  - id: farewell
    tool: notify_user
    input: {content: Awake again. Goodbye.}
    waits_for: [nap]

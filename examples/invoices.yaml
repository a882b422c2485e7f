# Reads invoices with a model, asks you about the large or unclear ones, and sums them up.
# It needs a model key, such as ANTHROPIC_API_KEY:
#   perdure run examples/invoices.yaml --param review_above:=500
title: Read the invoices
max_cost_usd: 1

params:
  invoices:
    - "Tea merchant, invoice 17: 4 boxes at $12. Total $48."
    - "Piano mover, invoice 203: one grand piano, third floor. Total $900."
    - "Florist, invoice 8: 20 tulips. Total $3? (smudged)"
params_schema:
  type: object
  properties:
    invoices: {type: array, items: {type: string}}
    review_above: {type: number, default: 1000}

calls:
  - id: each
    for_each: {$param: invoices}
    concurrency: 5
    tolerate_failures: 1 # one that the model cannot read, or that you /decline
    calls:
      - id: read
        tool: llm_generate
        input:
          prompt: Read this invoice.
          context: {$item: ""} # for PDFs or images, loop over URLs and use `file_urls`
          result_schema:
            type: object
            properties:
              supplier: {type: string}
              total: {type: number}
              is_clear: {type: boolean, description: False if you had to guess.}
            required: [supplier, total, is_clear]

      # The other invoices go on while this waits for you.
      - id: review
        tool: prompt_user
        when:
          any:
            - {$from: read, path: result.is_clear, eq: false}
            - {$from: read, path: result.total, gt: {$param: review_above}}
        input:
          content: {$item: ""}
          result_schema:
            type: object
            properties:
              total: {type: number, title: The total to pay}
            required: [total]

  - id: summary
    tool: llm_generate
    input:
      prompt: >-
        Say what is owed to each supplier, and in all. A total under `review` is a person's, and
        replaces the one under `read`. End with any failures.
      context: {$from: each}

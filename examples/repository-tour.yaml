# Reads the repository in the current folder, and changes nothing. To run it:
#   perdure run examples/repository-tour.yaml --config examples/perdure.toml
title: A tour of this repository
calls:
  # These three wait for nothing, so they run at once.
  - id: status
    tool: git_status
    input: {repo_path: .}
  - id: log
    tool: git_log
    input: {repo_path: ., max_count: 1}
  - id: branches
    tool: git_branch
    input: {repo_path: ., branch_type: local}

  # The demo kills the worker during this step.
  - id: nap
    tool: sleep
    input: {seconds: 4}
    waits_for: [status, log, branches]

  - id: files
    tool: git_show
    input: {repo_path: ., revision: "HEAD^{tree}"}
    waits_for: [nap]
  - id: staged
    tool: git_diff_staged
    input: {repo_path: .}
    waits_for: [nap]

  # `$from` brings in the output of an earlier step, here one from before the crash.
  - id: report
    tool: notify_user
    input:
      content: {$from: log, path: content}
    waits_for: [files, staged]

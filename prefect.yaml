# A deployment for an office that runs Prefect work pools; docs/runbook.md has the steps.
# darkfigure must be installed where the worker runs. Set PREFECT_API_URL and the two paths, then:
# prefect --no-prompt deploy --all
name: darkfigure

deployments:
  - name: monthly
    entrypoint: flows.orchestration.prefect_flow.estimate_population
    parameters:
      config: "{{ $DARKFIGURE_CONFIG }}"
      out: "{{ $DARKFIGURE_OUT }}"
    concurrency_limit: 1
    schedules:
      - cron: "0 6 1 * *"
        timezone: UTC
    work_pool:
      name: darkfigure
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_SERVER_ANALYTICS_ENABLED: "false"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"

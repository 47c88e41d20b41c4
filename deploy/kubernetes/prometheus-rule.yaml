# Rendered from the chart in ../helm/relmon by `make generate`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: relmon
  labels:
    app.kubernetes.io/name: relmon
spec:
  groups:
    - name: relmon-releases
      rules:
      - expr: max by (product, release, stage) (present_over_time(relmon_release_ready[30m]))
        record: release:relmon_watched:recent
      - expr: |
          release:relmon_watched:recent
          unless on (product, release, stage) present_over_time(relmon_release_info{state="shipped"}[30m])
        record: release:relmon_unshipped:recent
      - expr: |
          max by (product, release, stage) (
            relmon_release_verdict{verdict="unknown"} == 1
            and ignoring (verdict) relmon_release_provisional == 0
          )
        record: release:relmon_doubted:now
      - expr: |
          max by (product, release, stage) (relmon_release_verdict{verdict="not_ready"} == 1)
          or (release:relmon_doubted:now and release:relmon_doubted:now offset 5m)
        record: release:relmon_held:now
      - expr: |
          (max by (product, release, stage) (relmon_release_ready == 1) unless release:relmon_held:now) * time()
          or last_over_time(release:relmon_last_ready:timestamp_seconds[2h]) > time() - 7 * 86400
        record: release:relmon_last_ready:timestamp_seconds
      - expr: |
          (
            -release:relmon_held:now
            or last_over_time(release:relmon_ready_since:timestamp_seconds[2h]) >= 0
            or release:relmon_last_ready:timestamp_seconds == time()
            or last_over_time(release:relmon_ready_since:timestamp_seconds[2h])
          )
          and release:relmon_last_ready:timestamp_seconds
        record: release:relmon_ready_since:timestamp_seconds
      - alert: RelmonReleaseReady
        annotations:
          description: It has met its reliability criteria. This is announced once; a
            gate gives the verdict of the moment.
          runbook_url: docs/alerts.md#relmonreleaseready
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            is ready to ship'
        expr: |
          time() - (release:relmon_ready_since:timestamp_seconds >= 0) < 30 * 60
          and release:relmon_unshipped:recent
        labels:
          severity: info
      - alert: RelmonReadinessWithdrawn
        annotations:
          description: It was ready, and later events have taken that back. Hold its rollout.
          runbook_url: docs/alerts.md#relmonreadinesswithdrawn
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            is no longer ready'
        expr: release:relmon_ready_since:timestamp_seconds < 0 and release:relmon_watched:recent
        labels:
          severity: warning
      - expr: |
          (
            max by (product, release, stage) (relmon_release_advice{advice="stop"})
            or max by (product, release, stage) (last_over_time(relmon_release_advice{advice="stop"}[10m]))
          ) == 1
        record: release:relmon_stopped:recent
      - alert: RelmonRollBack
        annotations:
          description: Waiting will not help. It is worse than its baseline, is over its
            failure rate, has a blocking fault, or has regressed. The monitor's page names
            the fault.
          runbook_url: docs/alerts.md#relmonrollback
          summary: Roll back {{ $labels.product }} {{ $labels.release }} ({{ $labels.stage
            }})
        expr: |
          (
            (release:relmon_stopped:recent unless release:relmon_stopped:recent offset 30m)
            or (
              release:relmon_stopped:recent
              and on (product, release, stage) changes(relmon_release_exposure[30m]) > 0
            )
          )
          and release:relmon_watched:recent
        labels:
          severity: critical
      - alert: RelmonRegression
        annotations:
          description: It had met its target, and now new faults or repeats come faster
            than the target allows.
          runbook_url: docs/alerts.md#relmonregression
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            has got worse'
        expr: |
          (
            max by (product, release, stage) (relmon_release_regression)
            or max by (product, release, stage) (last_over_time(relmon_release_regression[10m]))
          ) == 1
          and release:relmon_watched:recent
        labels:
          severity: critical
      - alert: RelmonBlockingFault
        annotations:
          description: 'Open faults of a blocking severity: {{ $value }}. It cannot be
            ready until they are triaged.'
          runbook_url: docs/alerts.md#relmonblockingfault
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            has a blocking fault'
        expr: |
          (
            max by (product, release, stage) (relmon_release_blocking_faults)
            or max by (product, release, stage) (last_over_time(relmon_release_blocking_faults[10m]))
          ) > 0
          and release:relmon_watched:recent
        labels:
          severity: warning
      - expr: |
          max by (product, release, stage) (
            relmon_release_ready_forecast_timestamp_seconds > bool relmon_release_planned_timestamp_seconds
            or (relmon_release_ready_chance < bool 0.5 and relmon_release_planned_timestamp_seconds)
          )
        record: release:relmon_late:now
      - alert: RelmonForecastLate
        annotations:
          description: On this trend its MTBF meets the target after the planned date,
            or never.
          runbook_url: docs/alerts.md#relmonforecastlate
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            will miss its planned date'
        expr: last_over_time(release:relmon_late:now[10m]) == 1 and release:relmon_unshipped:recent
        for: 30m
        labels:
          severity: warning
      - alert: RelmonFeedQuiet
        annotations:
          description: '{{ $labels.source }} is silent while exposure arrives, so failures
            may be missing.'
          runbook_url: docs/alerts.md#relmonfeedquiet
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            has a quiet feed'
        expr: |
          (
            max by (product, release, stage, source) (relmon_release_source_quiet)
            or (
              max by (product, release, stage, source) (last_over_time(relmon_release_source_quiet[10m]))
              unless on (product, release, stage) relmon_release_ready
            )
          )
          and on (product, release, stage) release:relmon_watched:recent
        for: 2m
        labels:
          severity: warning
      - alert: RelmonVerdictUnknown
        annotations:
          description: Its verdict has been unknown for 15 minutes, and no gate will pass
            it.
          runbook_url: docs/alerts.md#relmonverdictunknown
          summary: '{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})
            cannot be judged'
        expr: |
          (
            min by (product, release, stage) (relmon_release_verdict{verdict="unknown"})
            or min by (product, release, stage) (last_over_time(relmon_release_verdict{verdict="unknown"}[10m]))
          ) == 1
          and release:relmon_unshipped:recent
        for: 15m
        labels:
          severity: warning
    - name: relmon-monitor
      rules:
      - alert: RelmonDown
        annotations:
          description: No worker has been scraped for 5 minutes. No release is judged,
            and no gate passes.
          runbook_url: docs/alerts.md#relmondown
          summary: The release monitor is down
        expr: absent(relmon_build_info)
        for: 5m
        labels:
          severity: critical
      - alert: RelmonWorkerDown
        annotations:
          description: For 5 minutes it has not been scraped, or has failed its health
            check.
          runbook_url: docs/alerts.md#relmonworkerdown
          summary: The release monitor's worker {{ $labels.instance }} is down
        expr: up{job=~".*relmon.*"} == 0 or relmon_healthy == 0
        for: 5m
        labels:
          severity: warning
      - alert: RelmonLagging
        annotations:
          description: A worker is {{ $value | humanizeDuration }} behind, so its verdicts
            may be unknown.
          runbook_url: docs/alerts.md#relmonlagging
          summary: The release monitor is behind its input
        expr: max by (job) (relmon_lag_seconds) > 60
        for: 10m
        labels:
          severity: warning
      - alert: RelmonDeadLetters
        annotations:
          description: They went to the dead-letter topic, and failures may be among them.
          runbook_url: docs/alerts.md#relmondeadletters
          summary: The release monitor is getting bad events from Kafka
        expr: |
          sum by (job) (
            increase(relmon_dead_letters_total[15m]) > 0
            or (relmon_dead_letters_total > 0 unless present_over_time(relmon_dead_letters_total[1h] offset 15m))
          )
        labels:
          severity: warning
      - alert: RelmonRequestsRejected
        annotations:
          description: Their bad events are not stored, and failures may be among them.
          runbook_url: docs/alerts.md#relmonrequestsrejected
          summary: The release monitor keeps getting bad requests
        expr: sum by (job) (increase(relmon_requests_rejected_total[15m])) > 0
        for: 20m
        labels:
          severity: warning
      - alert: RelmonEventsLost
        annotations:
          description: Kafka removed records before they were read, or events went over
            a limit.
          runbook_url: docs/alerts.md#relmoneventslost
          summary: The release monitor has lost events
        expr: |
          sum by (job) (
            relmon_missed_records > 0
            or relmon_release_lost_events > 0
            or increase(relmon_events_refused_total[1h]) > 0
          )
        labels:
          severity: critical
      - alert: RelmonJudgingErrors
        annotations:
          description: An error in the monitor has made a release's verdict unknown. The
            other releases are judged as usual.
          runbook_url: docs/alerts.md#relmonjudgingerrors
          summary: The release monitor cannot judge a release
        expr: sum by (job) (increase(relmon_judging_errors_total[15m])) > 0
        labels:
          severity: warning
      - alert: RelmonReleasesLeftOut
        annotations:
          description: 'Releases over max_releases, which no dashboard or alert can see:
            {{ $value }}.'
          runbook_url: docs/alerts.md#relmonreleasesleftout
          summary: Some releases are missing from the metrics
        expr: sum by (job) (relmon_releases_left_out) > 0
        for: 15m
        labels:
          severity: warning

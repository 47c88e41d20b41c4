# docs/alerts.md is the runbook. After a change here, run `make generate`.
#
# A release's series vanish in a restart and move to another instance in a rebalance. So every release rule
# aggregates by (product, release, stage), and while a series is absent takes its last value.
groups:
  # One group, so that the rules run in this order on the same instant.
  - name: relmon-releases
    rules:
      # The releases that alerts are about. To follow only each product's newest, use instead:
      #   max by (product, release, stage) (last_over_time(relmon_release_newest[30m])) == 1
      - record: release:relmon_watched:recent
        expr: max by (product, release, stage) (present_over_time(relmon_release_ready[30m]))

      - record: release:relmon_unshipped:recent
        expr: |
          release:relmon_watched:recent
          unless on (product, release, stage) present_over_time(relmon_release_info{state="shipped"}[30m])

      # Unknown for a reason of its own, such as a quiet feed, and not because the monitor is catching up.
      - record: release:relmon_doubted:now
        expr: |
          max by (product, release, stage) (
            relmon_release_verdict{verdict="unknown"} == 1
            and ignoring (verdict) relmon_release_provisional == 0
          )

      - record: release:relmon_held:now
        expr: |
          max by (product, release, stage) (relmon_release_verdict{verdict="not_ready"} == 1)
          or (release:relmon_doubted:now and release:relmon_doubted:now offset 5m)

      # The next two rules carry their own last value forward: they are the memory that outlasts a gap.
      - record: release:relmon_last_ready:timestamp_seconds
        expr: |
          (max by (product, release, stage) (relmon_release_ready == 1) unless release:relmon_held:now) * time()
          or last_over_time(release:relmon_last_ready:timestamp_seconds[2h]) > time() - 7 * 86400

      # When the present spell of readiness began, or -1 once it has been withdrawn.
      - record: release:relmon_ready_since:timestamp_seconds
        expr: |
          (
            -release:relmon_held:now
            or last_over_time(release:relmon_ready_since:timestamp_seconds[2h]) >= 0
            or release:relmon_last_ready:timestamp_seconds == time()
            or last_over_time(release:relmon_ready_since:timestamp_seconds[2h])
          )
          and release:relmon_last_ready:timestamp_seconds

      - alert: RelmonReleaseReady
        expr: |
          time() - (release:relmon_ready_since:timestamp_seconds >= 0) < 30 * 60
          and release:relmon_unshipped:recent
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) is ready to ship"
          description: >-
            It has met its reliability criteria. This is announced once; a gate gives the verdict of the moment.
          runbook_url: docs/alerts.md#relmonreleaseready

      - alert: RelmonReadinessWithdrawn
        expr: release:relmon_ready_since:timestamp_seconds < 0 and release:relmon_watched:recent
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) is no longer ready"
          description: It was ready, and later events have taken that back. Hold its rollout.
          runbook_url: docs/alerts.md#relmonreadinesswithdrawn

      - record: release:relmon_stopped:recent
        expr: |
          (
            max by (product, release, stage) (relmon_release_advice{advice="stop"})
            or max by (product, release, stage) (last_over_time(relmon_release_advice{advice="stop"}[10m]))
          ) == 1

      # A release that was rolled back keeps its advice. So this ends once it has had no use for 30 minutes.
      - alert: RelmonRollBack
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
        annotations:
          summary: "Roll back {{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }})"
          description: >-
            Waiting will not help. It is worse than its baseline, is over its failure rate, has a blocking fault,
            or has regressed. The monitor's page names the fault.
          runbook_url: docs/alerts.md#relmonrollback

      - alert: RelmonRegression
        expr: |
          (
            max by (product, release, stage) (relmon_release_regression)
            or max by (product, release, stage) (last_over_time(relmon_release_regression[10m]))
          ) == 1
          and release:relmon_watched:recent
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) has got worse"
          description: It had met its target, and now new faults or repeats come faster than the target allows.
          runbook_url: docs/alerts.md#relmonregression

      - alert: RelmonBlockingFault
        expr: |
          (
            max by (product, release, stage) (relmon_release_blocking_faults)
            or max by (product, release, stage) (last_over_time(relmon_release_blocking_faults[10m]))
          ) > 0
          and release:relmon_watched:recent
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) has a blocking fault"
          description: "Open faults of a blocking severity: {{ $value }}. It cannot be ready until they are triaged."
          runbook_url: docs/alerts.md#relmonblockingfault

      # 1 if the forecast is after the planned date or there is none on this trend, else 0.
      - record: release:relmon_late:now
        expr: |
          max by (product, release, stage) (
            relmon_release_ready_forecast_timestamp_seconds > bool relmon_release_planned_timestamp_seconds
            or (relmon_release_ready_chance < bool 0.5 and relmon_release_planned_timestamp_seconds)
          )

      - alert: RelmonForecastLate
        expr: last_over_time(release:relmon_late:now[10m]) == 1 and release:relmon_unshipped:recent
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) will miss its planned date"
          description: On this trend its MTBF meets the target after the planned date, or never.
          runbook_url: docs/alerts.md#relmonforecastlate

      - alert: RelmonFeedQuiet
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
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) has a quiet feed"
          description: "{{ $labels.source }} is silent while exposure arrives, so failures may be missing."
          runbook_url: docs/alerts.md#relmonfeedquiet

      - alert: RelmonVerdictUnknown
        expr: |
          (
            min by (product, release, stage) (relmon_release_verdict{verdict="unknown"})
            or min by (product, release, stage) (last_over_time(relmon_release_verdict{verdict="unknown"}[10m]))
          ) == 1
          and release:relmon_unshipped:recent
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }} {{ $labels.release }} ({{ $labels.stage }}) cannot be judged"
          description: Its verdict has been unknown for 15 minutes, and no gate will pass it.
          runbook_url: docs/alerts.md#relmonverdictunknown

  - name: relmon-monitor
    rules:
      - alert: RelmonDown
        expr: absent(relmon_build_info)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The release monitor is down
          description: No worker has been scraped for 5 minutes. No release is judged, and no gate passes.
          runbook_url: docs/alerts.md#relmondown

      - alert: RelmonWorkerDown
        expr: up{job=~".*relmon.*"} == 0 or relmon_healthy == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The release monitor's worker {{ $labels.instance }} is down"
          description: For 5 minutes it has not been scraped, or has failed its health check.
          runbook_url: docs/alerts.md#relmonworkerdown

      - alert: RelmonLagging
        expr: max by (job) (relmon_lag_seconds) > 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The release monitor is behind its input
          description: "A worker is {{ $value | humanizeDuration }} behind, so its verdicts may be unknown."
          runbook_url: docs/alerts.md#relmonlagging

      # increase() misses what a new worker counted before its first scrape; the second term has that.
      - alert: RelmonDeadLetters
        expr: |
          sum by (job) (
            increase(relmon_dead_letters_total[15m]) > 0
            or (relmon_dead_letters_total > 0 unless present_over_time(relmon_dead_letters_total[1h] offset 15m))
          )
        labels:
          severity: warning
        annotations:
          summary: The release monitor is getting bad events from Kafka
          description: They went to the dead-letter topic, and failures may be among them.
          runbook_url: docs/alerts.md#relmondeadletters

      - alert: RelmonRequestsRejected
        expr: sum by (job) (increase(relmon_requests_rejected_total[15m])) > 0
        for: 20m
        labels:
          severity: warning
        annotations:
          summary: The release monitor keeps getting bad requests
          description: Their bad events are not stored, and failures may be among them.
          runbook_url: docs/alerts.md#relmonrequestsrejected

      - alert: RelmonEventsLost
        expr: |
          sum by (job) (
            relmon_missed_records > 0
            or relmon_release_lost_events > 0
            or increase(relmon_events_refused_total[1h]) > 0
          )
        labels:
          severity: critical
        annotations:
          summary: The release monitor has lost events
          description: Kafka removed records before they were read, or events went over a limit.
          runbook_url: docs/alerts.md#relmoneventslost

      - alert: RelmonJudgingErrors
        expr: sum by (job) (increase(relmon_judging_errors_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: The release monitor cannot judge a release
          description: An error in the monitor has made a release's verdict unknown. The other releases are judged as usual.
          runbook_url: docs/alerts.md#relmonjudgingerrors

      - alert: RelmonReleasesLeftOut
        expr: sum by (job) (relmon_releases_left_out) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Some releases are missing from the metrics
          description: "Releases over max_releases, which no dashboard or alert can see: {{ $value }}."
          runbook_url: docs/alerts.md#relmonreleasesleftout

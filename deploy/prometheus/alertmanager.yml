route:
  receiver: team
  group_by: [alertname, product]
  routes:
    # "Ready" is good news: it goes to those who ship, and never to a pager. So does the news that it is void.
    # Each release is a group of its own, or every new member would announce the others again.
    - matchers: ['alertname =~ "RelmonReleaseReady|RelmonReadinessWithdrawn"']
      receiver: releases
      group_by: [alertname, product, release, stage]
      group_wait: 0s
      group_interval: 15s
      repeat_interval: 24h
    # "Roll back" goes to those who ship and to the pager, at once.
    - matchers: ['alertname = "RelmonRollBack"']
      group_by: [alertname, product, release, stage]
      group_wait: 0s
      routes:
        - receiver: releases
          continue: true
        - receiver: pager
    - matchers: ['severity = "critical"']
      receiver: pager

inhibit_rules:
  - source_matchers: ['alertname = "RelmonRollBack"']
    target_matchers: ['alertname = "RelmonRegression"']
    equal: [product, release, stage]
  - source_matchers: ['alertname = "RelmonDown"']
    target_matchers: ['alertname = "RelmonWorkerDown"']
  - source_matchers: ['alertname = "RelmonFeedQuiet"']
    target_matchers: ['alertname = "RelmonVerdictUnknown"']
    equal: [product, release, stage]

# As they stand these send nothing, and alerts show in Alertmanager alone. Add your chat, mail or pager.
receivers:
  - name: releases
    # webhook_configs:
    #   - url: https://chat.example.com/hooks/releases
    #     # The end of an announcement is no news.
    #     send_resolved: false
  - name: team
  - name: pager

# For "promtool test rules": the alerts whose expressions are more than a threshold.
rule_files: [../../../deploy/monitoring/alerts.yml]
evaluation_interval: 15s

tests:
  - name: a take-over is no alarm, and the loss of both controllers is
    interval: 15s
    input_series:
      - {series: 'trunkline_leader{instance="a"}', values: 1x8 stale}
      - {series: 'trunkline_leader{instance="b"}', values: 0x10 1x20 stale}
    promql_expr_test:
      - {eval_time: 4m, expr: 'max_over_time(ALERTS{alertstate="firing"}[4m])', exp_samples: []}
      - eval_time: 10m
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples: [{labels: '{alertname="TrunklineNoLeader"}', value: 1}]

  - name: embedded etcd needs no standby
    interval: 1m
    input_series:
      - {series: trunkline_leader, values: 1x20}
      - {series: trunkline_controllers, values: 1x20}
      - {series: 'trunkline_etcd_member_healthy{endpoint="embedded"}', values: 1x20}
    promql_expr_test:
      - {eval_time: 20m, expr: ALERTS, exp_samples: []}

  - name: a network in trouble
    interval: 1m
    input_series:
      - {series: trunkline_leader, values: 1x40}
      - {series: trunkline_leader_start_time_seconds, values: 0+60x40}
      - {series: trunkline_controllers, values: 1x40}
      - {series: 'trunkline_etcd_member_healthy{endpoint="https://e1:2379"}', values: 1x40}
      - {series: trunkline_admissions_total, values: 0+90x40}
      - {series: 'trunkline_refusals_total{reason="quota"}', values: 0+10x40}
      - {series: 'trunkline_link_bandwidth_bps{link="l", from="pe1"}', values: 100x40}
      - {series: 'trunkline_link_allocated_bps{link="l", from="pe1"}', values: 95x40}
      - {series: 'trunkline_link_bandwidth_bps{link="l", from="pe2"}', values: 0x40}
      - {series: 'trunkline_link_allocated_bps{link="l", from="pe2"}', values: 0x40}
    promql_expr_test:
      - eval_time: 40m
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="TrunklineLeaderFlapping"}', value: 1}
          - {labels: '{alertname="TrunklineNoStandby"}', value: 1}
          - {labels: '{alertname="TrunklineManyRefusals"}', value: 1}
          - {labels: '{alertname="TrunklineLinkNearlyFull"}', value: 1}
    alert_rule_test:
      - eval_time: 40m
        alertname: TrunklineManyRefusals
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 10% of the requests for bandwidth are refused
              description: '"trunkline get events --type reservation-refused" names the pools that are full.'

  - name: what a new leader dropped before its first scrape counts, for ten minutes
    interval: 15s
    input_series:
      - {series: 'trunkline_leader{instance="b"}', values: 1x80}
      - {series: 'trunkline_leader_start_time_seconds{instance="b"}', values: _x4 55x76}
      - {series: 'trunkline_revocations_total{instance="b", reason="no-route"}', values: _x4 3x76}
      - {series: 'trunkline_revocations_total{instance="b", reason="mtu"}', values: _x4 0x76}
    promql_expr_test:
      - eval_time: 1m
        expr: count by (alertname, reason) (ALERTS{alertstate="firing"})
        exp_samples: [{labels: '{alertname="TrunklineReservationsLost", reason="no-route"}', value: 1}]
      - {eval_time: 12m, expr: ALERTS, exp_samples: []}

  - name: an agent that is lost just after a scrape is reported within 45 s
    interval: 15s
    input_series:
      - {series: trunkline_leader, values: 1x10}
      - {series: 'trunkline_router_connected{router="pe1"}', values: 1 0x9}
      - {series: 'up{job="trunkline-agent", instance="p1"}', values: 1 0x9}
      - {series: 'trunkline_certificates_overdue{holder="agent"}', values: 1x10}
      - {series: 'trunkline_certificates_overdue{holder="tenant"}', values: 1x10}
    promql_expr_test:
      - eval_time: 45s
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="TrunklineAgentDisconnected"}', value: 1}
          - {labels: '{alertname="TrunklineAgentDown"}', value: 1}
          - {labels: '{alertname="TrunklineCertificateExpiring"}', value: 1}

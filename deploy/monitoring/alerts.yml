# Alert rules for one Trunkline network, with the job names of prometheus.yml.
groups:
  - name: trunkline-controller
    rules:
      - alert: TrunklineNoLeader
        expr: absent(trunkline_leader == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller leads
          description: New flows are refused, and no tunnel is rerouted. "trunkline status" says why.

      - alert: TrunklineLeaderStalled
        expr: trunkline_leader_stalled == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The leader {{ $labels.instance }} is stalled
          description: Its engine does not answer. It is overloaded, or waits for etcd.

      - alert: TrunklineLeaderFlapping
        expr: changes(max(trunkline_leader_start_time_seconds)[15m:15s]) > 3
        labels: {severity: warning}
        annotations:
          summary: The lead has changed {{ $value }} times in 15 minutes
          description: The controllers' logs say why each term ended. Look at etcd's disks and network.

      - alert: TrunklineControllerDown
        expr: up{job="trunkline-controller"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The controller {{ $labels.instance }} cannot be scraped
          description: Start it again, or check its --http and the certificates.

      - alert: TrunklineNoStandby
        expr: max(trunkline_controllers) < 2 unless on () trunkline_etcd_member_healthy{endpoint="embedded"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No controller stands by
          description: Nobody would take over from the leader. Start another controller on the same etcd.

      - alert: TrunklineEtcdNoQuorum
        expr: trunkline_etcd_quorum == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller {{ $labels.instance }} reaches no quorum of etcd
          description: It cannot lead. Bring members of etcd back, or mend the way to them.

      - alert: TrunklineEtcdMemberFailing
        expr: min by (endpoint) (trunkline_etcd_member_healthy) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The etcd member {{ $labels.endpoint }} is failing
          description: It does not answer, or has an alarm. "trunkline status" says which.

      - alert: TrunklineEtcdNearlyFull
        expr: max by (endpoint) (trunkline_etcd_size_bytes / trunkline_etcd_quota_bytes) > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The etcd member {{ $labels.endpoint }} has used {{ $value | humanizePercentage }} of its quota
          description: Once it is full, decisions pause while the controllers free its space. Defragment it, or raise its quota.

      - alert: TrunklineStoreNearlyFull
        expr: max(trunkline_store_state_bytes / trunkline_store_state_limit_bytes) > 0.8
        labels: {severity: warning}
        annotations:
          summary: The network and the reservations take {{ $value | humanizePercentage }} of what the store has room for
          description: At 100%, new calls and bookings are refused. Raise the quota, or release reservations.

      - alert: TrunklineEtcdSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(trunkline_etcd_write_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Writes to etcd take up to {{ $value | humanizeDuration }}
          description: Each admission waits for one, and a PE gives up after 2 s. Look at the disks of etcd.

      - alert: TrunklineEngineSlow
        expr: trunkline_engine_wait_seconds > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Requests wait {{ $value | humanizeDuration }} for the leader's engine
          description: The leader is overloaded. Give it more CPU, or delegate admission to the agents.

      - alert: TrunklineCallsFailing
        expr: sum by (method) (rate(trunkline_calls_total{code=~"Internal|Unknown|DataLoss"}[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Calls of {{ $labels.method }} fail inside the controller
          description: The controller's log has the cause.

      - alert: TrunklineCertificateExpiring
        expr: max by (holder) (trunkline_certificates_overdue{holder!="tenant"}) > 0
        labels: {severity: warning}
        annotations:
          summary: 'Certificates of the kind {{ $labels.holder }} that expire soon: {{ $value }}'
          description: 'Renew them with "trunkline certs". "trunkline status" names those that the leader sees.'

  - name: trunkline-network
    rules:
      # Neighbours time a dead agent's RSVP state out after about two minutes, so the alerts on agents wait only for one more scrape.
      - alert: TrunklineAgentDisconnected
        expr: max by (router) (trunkline_router_connected) == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: The agent of {{ $labels.router }} is not connected
          description: Its sites get no new flows. Start it within an RSVP lifetime, and its flows are kept.

      - alert: TrunklineLinksDown
        expr: max(trunkline_links{state="down"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Links that are down: {{ $value }}'
          description: '"trunkline get links" names them.'

      - alert: TrunklineTunnelsNotUp
        expr: sum by (state) (trunkline_tunnels{state!="up"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'Tunnels that are {{ $labels.state }}: {{ $value }}'
          description: They take no flows. "trunkline get tunnels --state {{ $labels.state }}" says why.

      - alert: TrunklineTunnelsUnprotected
        expr: max(trunkline_tunnels_unprotected) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'Tunnels that lack their standby: {{ $value }}'
          description: '"trunkline status" names some, and says why.'

      - alert: TrunklineTunnelsUndersized
        expr: max(trunkline_tunnels_undersized) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Tunnels that are smaller than asked: {{ $value }}'
          description: No path has room for their size. "trunkline status" names some, and says why.

      - alert: TrunklineBookingsSuspended
        expr: max(trunkline_bookings_suspended) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Bookings that have lost their tunnels: {{ $value }}'
          description: '"trunkline get reservations --state suspended -o wide" lists them, and says why.'

      - alert: TrunklineBookingsNotEnforced
        expr: max(trunkline_booking_directions{state="not-enforced"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Directions of bookings whose packets are not protected: {{ $value }}'
          description: '"trunkline get reservations --search not-enforced -o wide" lists them, and says why.'

      - alert: TrunklineLinkNearlyFull
        expr: max by (link, from) (trunkline_link_allocated_bps / (trunkline_link_bandwidth_bps > 0)) > 0.9
        for: 30m
        labels: {severity: info}
        annotations:
          summary: The link {{ $labels.link }} from {{ $labels.from }} is {{ $value | humanizePercentage }} booked
          description: Tunnels can hardly grow on it, or move to it after a failure.

      - alert: TrunklineManyRefusals
        expr: sum(rate(trunkline_refusals_total[10m])) / (sum(rate(trunkline_refusals_total[10m])) + sum(rate(trunkline_admissions_total[10m]))) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the requests for bandwidth are refused'
          description: '"trunkline get events --type reservation-refused" names the pools that are full.'

      # A counter starts with its term, and increase() misses what it holds at the first scrape. So in a term's first ten minutes all of it counts.
      - alert: TrunklineReservationsLost
        expr: |
          sum by (reason) (
            increase(trunkline_revocations_total{reason=~"no-route|no-bandwidth|mtu"}[10m]) > 0
            or trunkline_revocations_total{reason=~"no-route|no-bandwidth|mtu"} > 0
              and on (instance) (time() - trunkline_leader_start_time_seconds < 600)
          )
        labels: {severity: warning}
        annotations:
          summary: 'Admitted reservations were dropped: {{ $labels.reason }}'
          description: '"trunkline get events --type reservation-dropped" lists them.'

  - name: trunkline-agent
    rules:
      - alert: TrunklineAgentDown
        expr: up{job="trunkline-agent"} == 0
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: The agent {{ $labels.instance }} cannot be scraped
          description: Start it again, or check its --http and the certificates.

      - alert: TrunklineAgentStalled
        expr: trunkline_agent_sample_age_seconds > 10
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: The agent of {{ $labels.router }} is stalled
          description: 'It refreshes no RSVP state, so its neighbours will time that out. Restart it: forwarding goes on meanwhile.'

      - alert: TrunklineAgentProblems
        expr: trunkline_agent_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The agent of {{ $labels.router }} cannot run all of its configuration
          description: '"trunkline get agent {{ $labels.router }}" says what is wrong.'

      - alert: TrunklineBGPDown
        expr: trunkline_agent_bgp_sessions{state="down"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.router }} has {{ $labels.kind }} BGP sessions that are down: {{ $value }}'
          description: '"trunkline show {{ $labels.router }} peers" says why.'

      - alert: TrunklineAdmissionUnanswered
        expr: rate(trunkline_agent_admissions_total{result="unanswered"}[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.router }} refuses flows for want of an answer'
          description: The controller does not answer it within 2 s.

      - alert: TrunklineRSVPOverload
        expr: rate(trunkline_agent_rsvp_drops_total{reason=~"rate-limit|queue-full|state-limit"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.router }} drops RSVP messages: {{ $labels.reason }}'
          description: '"trunkline show {{ $labels.router }} drops" says whose.'

      - alert: TrunklineRSVPIntegrity
        expr: rate(trunkline_agent_rsvp_drops_total{reason=~"integrity|replay"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.router }} gets RSVP messages that fail their check: {{ $labels.reason }}'
          description: A key is wrong, or they are forged. "trunkline show {{ $labels.router }} drops" says whose.

      - alert: TrunklinePacketsLost
        expr: rate(trunkline_agent_packet_drops_total{reason=~"unknown-label|no-neighbour|link-down"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.router }} drops packets: {{ $labels.reason }}'
          description: Compare "trunkline show {{ $labels.router }} labels" with the LSPs of its neighbours.

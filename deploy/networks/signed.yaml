# Authenticated RSVP, a proxy, and limits on each site's signaling.
#
#   red-a ─ pe1 ─ pe2 ─ red-b
#
# The PEs sign what they send each other, and red-a must sign too. The hosts of
# red-b speak no RSVP: pe2 answers for them. Secrets are not in this file:
#
#   mkdir -m 700 secrets
#   for name in backbone red-a; do (umask 077 && openssl rand -hex 32 > secrets/$name.key); done
#   trunkline lab up deploy/networks/signed.yaml --secrets-dir secrets
#   trunkline lab exec red-a -- trunkline call place 203.0.113.10:5004 --bandwidth 80k \
#       --key-file secrets/red-a.key --key-id 7

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}

links:
  - {a: pe1, b: pe2, bandwidth: 10M, delay: 2ms}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 2M}

rsvp:
  check_tunnels: true
  site_limits: {rate: 500, states: 2000}
  integrity:
    handshake: required
    keys:
      - {id: 1, algorithm: hmac-sha256, secret_file: backbone.key}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - name: red-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 10M
        integrity:
          keys:
            - {id: 7, algorithm: hmac-sha256, secret_file: red-a.key, start: 2025-01-01T00:00:00Z}
      - name: red-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:102"
        bandwidth: 10M
        proxy: {incoming: true}

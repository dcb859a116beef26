# Two offices with a voice gateway each, and a tunnel in each direction between them.
#
#   phones ─ gateway ─ west ─ pe1 ═══ pe2 ─ east ─ gateway ─ phones
#         198.51.100.10                          203.0.113.10
#
# A G.711 call takes 80 kb/s each way, so five fit and the sixth gets 580.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}

links:
  - {a: pe1, b: pe2, bandwidth: 10M, delay: 5ms}

tunnels:
  - {name: eastward, from: pe1, to: pe2, bandwidth: 400k}
  - {name: westward, from: pe2, to: pe1, bandwidth: 400k}

vpns:
  - name: voice
    route_target: "65000:100"
    sites:
      - name: west
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 10M
      - name: east
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:102"
        bandwidth: 10M

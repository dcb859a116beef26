# IPv4 and IPv6 flows over an IPv6 backbone.
#
#   red-a   ─┐                  ┌─ red-b
#            ├─ pe1 ─ p1 ─ pe2 ─┤
#   green-a ─┘                  └─ green-b
#
# The PEs' addresses make the tunnels IPv6. Red is dual-stack and green has IPv6
# alone. With dual-stack.yaml, that covers the four pairings of RFC 4804 §5.

routers:
  - {name: pe1, role: pe, address: "2001:db8::1", asn: 65000}
  - {name: pe2, role: pe, address: "2001:db8::2", asn: 65000}
  - {name: p1, role: p, address: "2001:db8::11"}

links:
  - {a: pe1, b: p1, bandwidth: 10M, delay: 2ms, mtu: 9000}
  - {a: p1, b: pe2, bandwidth: 10M, delay: 2ms, mtu: 4470}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 2M}
  - {name: west, from: pe2, to: pe1, bandwidth: 2M}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - name: red-a
        router: pe1
        address: 192.0.2.129/30
        ce: 192.0.2.130
        address6: 2001:db8:1::1/64
        ce6: 2001:db8:1::2
        prefixes: [198.51.100.0/24, "2001:db8:a::/48"]
        rd: "65000:101"
        bandwidth: 10M
      - name: red-b
        router: pe2
        address: 192.0.2.133/30
        ce: 192.0.2.134
        address6: 2001:db8:2::1/64
        ce6: 2001:db8:2::2
        prefixes: [203.0.113.0/24, "2001:db8:b::/48"]
        rd: "65000:102"
        bandwidth: 10M
  - name: green
    route_target: "65000:300"
    sites:
      - name: green-a
        router: pe1
        address: 2001:db8:1::1/64
        ce: 2001:db8:1::2
        prefixes: ["2001:db8:a::/48"]
        rd: "65000:301"
        bandwidth: 10M
      - name: green-b
        router: pe2
        address: 2001:db8:2::1/64
        ce: 2001:db8:2::2
        prefixes: ["2001:db8:b::/48"]
        rd: "65000:302"
        bandwidth: 10M
        mtu: 1400

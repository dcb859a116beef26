# IPv4 and IPv6 flows over an IPv4 backbone, in a VPN and in the global table.
#
#   red-a  ─┐                  ┌─ red-b
#           ├─ pe1 ─ p1 ─ pe2 ─┤
#   open-a ─┘                  └─ open-b
#
# Flows of both families share each access link and each tunnel. The sites of
# "open" are in no VPN, so they may also reserve for IPsec flows.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}

links:
  - {a: pe1, b: p1, bandwidth: 10M, delay: 2ms}
  - {a: p1, b: pe2, bandwidth: 10M, delay: 2ms}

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
  # A global site has no RD, and its addresses are unique in the provider's own table.
  - name: open
    global: true
    sites:
      - name: open-a
        router: pe1
        address: 192.0.2.137/30
        ce: 192.0.2.138
        address6: 2001:db8:3::1/64
        ce6: 2001:db8:3::2
        prefixes: [198.51.100.0/24, "2001:db8:a::/48"]
        bandwidth: 10M
      - name: open-b
        router: pe2
        address: 192.0.2.141/30
        ce: 192.0.2.142
        address6: 2001:db8:4::1/64
        ce6: 2001:db8:4::2
        prefixes: [203.0.113.0/24, "2001:db8:b::/48"]
        bandwidth: 10M

# The network of two-sites.yaml, with admission delegated to the PEs' agents.
#
# After the first call, each PE has a share to admit the next ones from, also
# while the controller is stopped. Shares are recalled when a pool runs short,
# so blue still gets 5 calls of 80 kb/s and red the other 20.

routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}

# Each entry is both directions; each direction has the whole bandwidth.
links:
  - {a: pe1, b: p1, bandwidth: 1M, metric: 10, delay: 2ms}
  - {a: p1, b: pe2, bandwidth: 1M, metric: 10, delay: 2ms}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 20, delay: 5ms}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 20, delay: 5ms}

tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 2M, delegate: true}

vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - name: red-a
        router: pe1
        interface: red-a
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:101"
        bandwidth: 10M
        delegate: true
      - name: red-b
        router: pe2
        interface: red-b
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:102"
        bandwidth: 10M
        delegate: true
  - name: blue
    route_target: "65000:200"
    sites:
      - name: blue-a
        router: pe1
        interface: blue-a
        address: 192.0.2.129/30
        ce: 192.0.2.130
        prefixes: [198.51.100.0/24]
        rd: "65000:201"
        bandwidth: 10M
        delegate: true
      - name: blue-b
        router: pe2
        interface: blue-b
        address: 192.0.2.133/30
        ce: 192.0.2.134
        prefixes: [203.0.113.0/24]
        rd: "65000:202"
        bandwidth: 400k
        delegate: true

# The busy demo: seven PEs around a core of five cities. The controller builds
# tunnels as calls need them, and nests them in outer tunnels across the core.

routers:
  - {name: london, role: pe, address: 192.0.2.1, asn: 65000, location: "51.51, -0.13"}
  - {name: madrid, role: pe, address: 192.0.2.2, asn: 65000, location: "40.42, -3.7"}
  - {name: barcelona, role: pe, address: 192.0.2.3, asn: 65000, location: "41.39, 2.17"}
  - {name: rome, role: pe, address: 192.0.2.4, asn: 65000, location: "41.9, 12.5"}
  - {name: vienna, role: pe, address: 192.0.2.5, asn: 65000, location: "48.21, 16.37"}
  - {name: warsaw, role: pe, address: 192.0.2.6, asn: 65000, location: "52.23, 21.01"}
  - {name: copenhagen, role: pe, address: 192.0.2.7, asn: 65000, location: "55.68, 12.57"}
  - {name: paris, role: p, address: 192.0.2.21, depth: 1, location: "48.86, 2.35"}
  - {name: amsterdam, role: p, address: 192.0.2.22, depth: 1, location: "52.37, 4.9"}
  - {name: frankfurt, role: p, address: 192.0.2.23, depth: 1, location: "50.11, 8.68"}
  - {name: berlin, role: p, address: 192.0.2.24, depth: 1, location: "52.52, 13.4"}
  - {name: milan, role: p, address: 192.0.2.25, depth: 1, location: "45.46, 9.19"}

links:
  - {a: london, b: paris, bandwidth: 100M, metric: 34, delay: 2ms}
  - {a: amsterdam, b: london, bandwidth: 60M, metric: 36, delay: 2ms}
  - {a: madrid, b: paris, bandwidth: 60M, metric: 105, delay: 7ms}
  - {a: barcelona, b: madrid, bandwidth: 60M, metric: 50, delay: 3ms}
  - {a: barcelona, b: milan, bandwidth: 60M, metric: 73, delay: 5ms}
  - {a: barcelona, b: rome, bandwidth: 40M, metric: 86, delay: 6ms}
  - {a: frankfurt, b: paris, bandwidth: 100M, metric: 30, delay: 3ms}
  - {a: milan, b: paris, bandwidth: 60M, metric: 70, delay: 4ms}
  - {a: amsterdam, b: frankfurt, bandwidth: 60M, metric: 36, delay: 2ms}
  - {a: amsterdam, b: copenhagen, bandwidth: 40M, metric: 62, delay: 4ms}
  - {a: amsterdam, b: paris, bandwidth: 60M, metric: 43, delay: 3ms}
  - {a: amsterdam, b: berlin, bandwidth: 60M, metric: 58, delay: 4ms}
  - {a: berlin, b: frankfurt, bandwidth: 60M, metric: 25, delay: 3ms}
  - {a: frankfurt, b: milan, bandwidth: 80M, metric: 30, delay: 3ms}
  - {a: frankfurt, b: vienna, bandwidth: 60M, metric: 60, delay: 4ms}
  - {a: berlin, b: copenhagen, bandwidth: 60M, metric: 35, delay: 2ms}
  - {a: berlin, b: warsaw, bandwidth: 60M, metric: 52, delay: 3ms}
  - {a: vienna, b: warsaw, bandwidth: 50M, metric: 56, delay: 4ms}
  - {a: milan, b: vienna, bandwidth: 70M, metric: 63, delay: 4ms}
  - {a: milan, b: rome, bandwidth: 60M, metric: 48, delay: 3ms}

# Calls between these two cities keep a standby.
tunnels:
  - {name: trading-east, from: london, to: vienna, bandwidth: 4M, protection: node, sizing: {policy: overreserved, headroom: 1M}}
  - {name: trading-west, from: vienna, to: london, bandwidth: 4M, protection: node, sizing: {policy: overreserved, headroom: 1M}}

auto:
  teardown_delay: 2m
  policies: [{class_type: 0, sizing: {policy: overreserved, headroom: 1500k}}]

# A cut link is noticed in two seconds, and is down after one more.
mpls: {hello_interval: 500ms, restart_time: 1s}

vpns:
  - name: bank
    route_target: "65000:100"
    sites:
      - {name: bank-london, router: london, interface: bank, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/28], rd: "65000:101", bandwidth: 30M}
      - {name: bank-vienna, router: vienna, interface: bank, address: 192.0.2.145/30, ce: 192.0.2.146,
         prefixes: [198.51.100.64/28], rd: "65000:105", bandwidth: 30M}
      - {name: bank-madrid, router: madrid, interface: bank, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [198.51.100.16/28], rd: "65000:102", bandwidth: 30M}
      - {name: bank-copenhagen, router: copenhagen, interface: bank, address: 192.0.2.153/30, ce: 192.0.2.154,
         prefixes: [198.51.100.96/28], rd: "65000:107", bandwidth: 30M}
  - name: studio
    route_target: "65000:200"
    sites:
      - {name: studio-london, router: london, interface: studio, address: 192.0.2.129/30, ce: 192.0.2.130,
         prefixes: [198.51.100.0/28], rd: "65000:201", bandwidth: 40M}
      - {name: studio-barcelona, router: barcelona, interface: studio, address: 192.0.2.137/30, ce: 192.0.2.138,
         prefixes: [198.51.100.32/28], rd: "65000:203", bandwidth: 40M}
      - {name: studio-rome, router: rome, interface: studio, address: 192.0.2.141/30, ce: 192.0.2.142,
         prefixes: [198.51.100.48/28], rd: "65000:204", bandwidth: 40M}
      - {name: studio-warsaw, router: warsaw, interface: studio, address: 192.0.2.149/30, ce: 192.0.2.150,
         prefixes: [198.51.100.80/28], rd: "65000:206", bandwidth: 40M}
  - name: clinic
    route_target: "65000:300"
    sites:
      - {name: clinic-madrid, router: madrid, interface: clinic, address: 192.0.2.133/30, ce: 192.0.2.134,
         prefixes: [198.51.100.16/28], rd: "65000:302", bandwidth: 12M}
      - {name: clinic-rome, router: rome, interface: clinic, address: 192.0.2.141/30, ce: 192.0.2.142,
         prefixes: [198.51.100.48/28], rd: "65000:304", bandwidth: 12M}
      - {name: clinic-vienna, router: vienna, interface: clinic, address: 192.0.2.145/30, ce: 192.0.2.146,
         prefixes: [198.51.100.64/28], rd: "65000:305", bandwidth: 12M}
      - {name: clinic-warsaw, router: warsaw, interface: clinic, address: 192.0.2.149/30, ce: 192.0.2.150,
         prefixes: [198.51.100.80/28], rd: "65000:306", bandwidth: 12M}
      - {name: clinic-copenhagen, router: copenhagen, interface: clinic, address: 192.0.2.153/30, ce: 192.0.2.154,
         prefixes: [198.51.100.96/28], rd: "65000:307", bandwidth: 12M}

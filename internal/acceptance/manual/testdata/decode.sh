run "trunkline lab up deploy/networks/two-sites.yaml"
run "timeout --preserve-status -s INT 2 trunkline lab capture pe1 p1 -w core.pcap"
